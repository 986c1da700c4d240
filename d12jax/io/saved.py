"""DataFrames as JSON and CSV, quickly and without loss."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
import orjson
import pandas as pd

from d12jax.errors import InputError
from d12jax.io.files import PathLike, read_bytes

FORMAT = 1
_BLOCK = 2**13
_HEAD_BYTES = 2**22
_START = re.compile(rb'\{"format":\d+,"kind":')
_HUGE_SEED = re.compile(rb'"seed":\s*\d{20}')
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")
_QUOTED = re.compile(r'[",;\t\r\n]')
_FORMULA = re.compile(r"\s*[=+\-@\t\r]")


def dumps(content: Any) -> bytes:
    """JSON, with null for NaN and infinity."""
    try:
        return orjson.dumps(content, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError:
        return orjson.dumps(_encodable(content), default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)


def valid_text(content: Any) -> Any:
    """Spell out each byte of a file name that is not UTF-8, also in lists and dictionaries."""
    if isinstance(content, str):
        return _LONE_SURROGATE.sub(lambda found: f"\\x{ord(found[0]) & 0xFF:02x}", content)
    if isinstance(content, dict):
        return {valid_text(key): valid_text(value) for key, value in content.items()}
    if type(content) in (list, tuple):
        return type(content)(map(valid_text, content))
    return content


def _encodable(content: Any) -> Any:
    """Without what orjson refuses: odd file names, keys that are not text, and huge integers."""
    if isinstance(content, dict):
        return {valid_text(str(key)): _encodable(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return list(map(_encodable, content))
    if type(content) is int:
        return orjson.Fragment(str(content))
    return valid_text(content)


def _plain(value: Any) -> Any:
    if value is pd.NA or value is pd.NaT:
        return None
    return value.tolist() if isinstance(value, np.ndarray) else valid_text(str(value))


def _head(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as stream:
            return stream.read(_HEAD_BYTES)
    except OSError:
        return b""


def is_result(path: PathLike) -> bool:
    """Whether the file begins as d12jax begins a saved result."""
    return bool(_START.match(_head(path)))


def read_about(path: PathLike) -> dict[str, Any]:
    """The `about` of a saved result, without reading its tables. It is empty for any other file."""
    if not is_result(path):
        return {}
    text = _head(path).decode(errors="replace").partition(',"about":')[2]
    try:
        return dict(json.JSONDecoder().raw_decode(text)[0])
    except (ValueError, TypeError):
        return {}


def read_result(path: PathLike) -> dict[str, Any]:
    try:
        text = read_bytes(path, 2**32).removeprefix(b"\xef\xbb\xbf")
        # orjson is quicker, but it would round such a seed to a float.
        content = (
            json.loads(text) if _HUGE_SEED.search(text, 0, _HEAD_BYTES) else orjson.loads(text)
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved result, or is cut short: {error}.") from None
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise InputError(f"{path} is not a result of d12jax: it has no format version.")
    if content["format"] != FORMAT:
        raise InputError(
            f"{path} has format {content['format']}, and this d12jax reads {FORMAT}. "
            "Upgrade d12jax."
        )
    return content


def to_json(
    head: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    entries: Callable[[pd.DataFrame], list[Any]],
) -> Iterator[bytes]:
    """The object `head`, with the `entries` of the first table and then all "tables", a piece at a
    time.
    """
    name, frame = next(iter(tables.items()))
    yield dumps(head)[:-1] + b"," + dumps(name) + b":["
    for i, block in enumerate(_blocks(frame)):
        yield _comma_before(i) + dumps(entries(block))[1:-1]
    yield b'],"tables":{'
    for i, (name, frame) in enumerate(tables.items()):
        yield _comma_before(i) + dumps(name) + b":["
        for j, (title, column) in enumerate(frame.items()):
            yield _comma_before(j) + dumps({"name": title, **_encode(column)})
        yield b"]"
    yield b"}}"


def _comma_before(position: int) -> bytes:
    return b"," if position > 0 else b""


def _encode(column: pd.Series) -> dict[str, Any]:
    """Text is a list of its distinct values and an index into it."""
    if _is_numeric(column):
        return {"type": column.dtype.name, "values": np.ascontiguousarray(column)}
    codes, values = pd.factorize(column)
    return {"type": "object", "values": list(values), "index": codes}


def decode(columns: list[dict[str, Any]]) -> pd.DataFrame:
    def column(
        values: list[Any], type: str, name: str, index: list[int] | None = None
    ) -> pd.Series:
        if index is None:
            return pd.Series(np.array(values, type))
        distinct = objects(
            [tuple(value) if isinstance(value, list) else value for value in values] + [None]
        )
        return pd.Series(distinct[np.array(index, int)], dtype=object)

    return pd.DataFrame({entry["name"]: column(**entry) for entry in columns})


def objects(items: Any) -> np.ndarray:
    """A one-dimensional array, even of tuples."""
    return np.fromiter(items, object)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    names = list(frame)
    return [
        dict(zip(names, row, strict=True))
        for row in zip(*(frame[name].tolist() for name in names), strict=True)
    ]


def to_csv(frame: pd.DataFrame) -> Iterator[bytes]:
    """CSV in which no text can run as a spreadsheet formula, a block of rows at a time."""
    yield b",".join(map(_cell, frame)) + b"\n"
    runs = [
        list(run) for _, run in groupby(range(frame.shape[1]), frame.dtypes.tolist().__getitem__)
    ]
    for block in _blocks(frame):
        columns = [cells for run in runs for cells in _cells(block.iloc[:, run])]
        yield b"\n".join(map(b",".join, zip(*columns, strict=True))) + b"\n"


def _blocks(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (frame.iloc[first : first + _BLOCK] for first in range(0, len(frame), _BLOCK))


def _cells(columns: pd.DataFrame) -> list[list[bytes]]:
    """The text of neighbouring columns of one type. Numbers come already joined, as one column."""
    if _is_numeric(columns.iloc[:, 0]):
        return [dumps(np.ascontiguousarray(columns))[2:-2].replace(b"null", b"").split(b"],[")]
    coded = (pd.factorize(column) for _, column in columns.items())
    return [objects([*map(_cell, values), b""])[codes].tolist() for codes, values in coded]


def _is_numeric(column: pd.Series) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "iufb"


def _cell(value: Any) -> bytes:
    text = "; ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    text = valid_text(text)
    text = "'" + text if _FORMULA.match(text) and not isinstance(value, int | float) else text
    return ('"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text).encode()
