"""The errors that d12jax addresses to its user."""

import importlib
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy."""


def unknown(kind: str, name: str, known: Iterable[str], remedy: str = "") -> InputError:
    """The error for a name that is not among `known`, with its nearest matches."""
    choices = list(dict.fromkeys(known))
    if len(choices) <= 8:
        hint = f" Choose from: {', '.join(choices)}." if choices else ""
    else:
        near = get_close_matches(str(name).lower(), choices, n=4, cutoff=0.6)
        hint = f" Did you mean: {', '.join(near)}?" if near else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} {remedy}".strip())


def optional(module: str, extra: str) -> Any:
    """Import a module that comes with an extra, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(
            f"This needs {package}, of the `{extra}` extra. "
            f"In a copy of d12jax run: pip install '.[{extra}]'"
        ) from None
