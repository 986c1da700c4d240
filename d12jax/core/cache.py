"""Keep what the slow libraries gave, so that a later run need not import them.

The answers of each function are one file of JSON in the private cache. It is read at the first
call, and written when the process ends. Its key holds a digest of our own files and the versions of
the libraries.
"""

import atexit
import base64
import dataclasses
import hashlib
import importlib.util
import json
import os
import platform
import sys
import threading
from collections.abc import Callable, Mapping
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np
import orjson

from d12jax.core.storage import PrivateCache

_CACHE = PrivateCache("lookup", most_files=200)
_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("chemicals", "thermo", "fluids", "CoolProp", "rdkit", "numpy", "scipy", "pandas")
_MOST_CHARACTERS = 4_000_000  # Of one function's answers. Above this, the oldest are dropped.
_LONGEST_ANSWER = _MOST_CHARACTERS // 4

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def disk_cached(
    *records: type,
) -> Callable[[Callable[Arguments, Answer]], Callable[Arguments, Answer]]:
    """Keep the answers of a function in the cache.

    They may depend only on its arguments, our files and the libraries.

    Each call gets its own copy, read from the JSON, so a first answer and a kept one are the same.

    Args:
        records: The named tuples and dataclasses in its answers. No other class is built from the
            cache.
    """
    classes = {record.__name__: record for record in records}
    decoder = json.JSONDecoder(object_hook=lambda tagged: _restored(tagged, classes))

    def decorate(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
        answers = Answers(f"{function.__module__}.{function.__qualname__}")
        atexit.register(answers.save)

        @wraps(function)
        def cached(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer:
            arguments = json.dumps(_plain([*args, kwargs]))
            question = hashlib.sha256(arguments.encode()).hexdigest()
            text = answers.get(question)
            if text is None:
                text = json.dumps(_plain(function(*args, **kwargs)))
                answers.add(question, text)
            return decoder.decode(text)

        return cached

    return decorate


class Answers:
    """One function's answers as JSON, from the oldest to the newest."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._key = ""  # Empty until the file is read.
        self._texts: dict[str, str] = {}
        self._characters = 0
        self._has_news = False
        self._lock = threading.Lock()

    def get(self, question: str) -> str | None:
        with self._lock:
            if not self._key:
                self._key = f"{self._name} {_edition()}"
                self._extend(self._on_disk())
            return self._texts.get(question)

    def add(self, question: str, text: str) -> None:
        if len(text) <= _LONGEST_ANSWER:
            with self._lock:
                self._extend({question: text})
                self._has_news = True

    def save(self) -> None:
        """Write the new answers, beside those that other processes wrote meanwhile."""
        if not self._has_news:
            return
        with self._lock:
            ours = self._texts
            self._texts, self._characters, self._has_news = {}, 0, False
            self._extend(self._on_disk() | ours)
            _CACHE.write(self._key, orjson.dumps(self._texts))

    def _on_disk(self) -> dict[str, str]:
        return orjson.loads(_CACHE.read(self._key) or b"{}")

    def _extend(self, texts: Mapping[str, str]) -> None:
        for question, text in texts.items():
            if question not in self._texts:
                self._texts[question] = text
                self._characters += len(question) + len(text)
        while self._characters > _MOST_CHARACTERS:
            oldest = next(iter(self._texts))
            self._characters -= len(oldest) + len(self._texts.pop(oldest))


@cache
def _edition() -> str:
    """A digest of all that an answer depends on, besides its arguments."""
    digest = hashlib.sha256(f"{sys.version} {platform.machine()}".encode())
    for folder, subfolders, files in os.walk(_PACKAGE):
        subfolders[:] = sorted(set(subfolders) - {"__pycache__"})
        for name in sorted(files):
            if name.endswith((".py", ".csv", ".json", ".toml")) and not name.startswith("."):
                digest.update(name.encode() + Path(folder, name).read_bytes())
    for library in _LIBRARIES:
        digest.update(_installation(library).encode())
    return digest.hexdigest()


def _installation(library: str) -> str:
    """The library's version, and the size and time of its first file. It is not imported."""
    found = importlib.util.find_spec(library)
    if found is None or found.origin is None:
        return ""
    first_file = Path(found.origin)
    installed = _listing(first_file.parents[1])
    versions = [name for name in installed if name.startswith(f"{library.lower()}-")]
    status = first_file.stat()
    return f"{versions} {status.st_size} {status.st_mtime_ns}"


@cache
def _listing(folder: Path) -> list[str]:
    return sorted(name.lower() for name in os.listdir(folder))


def _plain(value: Any) -> Any:
    """The value in JSON's types. A JSON object names the type that it stands for."""
    if value is None or isinstance(value, str | float | int):
        return value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "fb":
        return {"array": [value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]}
    if isinstance(value, list):
        return [_plain(part) for part in value]
    if isinstance(value, tuple):
        return {type(value).__name__: [_plain(part) for part in value]}
    if isinstance(value, dict):
        return {"dict": [[key, _plain(part)] for key, part in value.items()]}
    if dataclasses.is_dataclass(value):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value)]
        return {type(value).__name__: _plain(parts)}
    raise TypeError(f"A {type(value).__name__} cannot be kept.")


def _restored(tagged: dict[str, Any], classes: Mapping[str, type]) -> Any:
    ((kind, parts),) = tagged.items()
    if kind == "array":
        dtype, shape, content = parts
        return np.frombuffer(base64.b64decode(content), dtype).reshape(shape).copy()
    if kind == "tuple":
        return tuple(parts)
    if kind == "dict":
        return dict(parts)
    return classes[kind](*parts)
