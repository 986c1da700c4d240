"""Turn the texts of repeated options, such as NAME=VALUE, into Python values."""

import warnings

from d12jax.cli.options import Texts
from d12jax.core.errors import InputError
from d12jax.io.cells import typed_number


def model_names(texts: Texts) -> list[str] | None:
    """The names after --model. One text may hold several, separated by commas."""
    if not texts:
        return None
    pieces = ",".join(texts).split(",")
    names = [piece.strip() for piece in pieces if piece.strip()]
    if not names:
        raise InputError("--model takes at least one name. `d12jax models` lists them.")
    return list(dict.fromkeys(names))


def only(texts: Texts, flag: str) -> str | None:
    """The one value of an option. As in every release the last one counts, but not in silence."""
    if texts and len(set(texts)) > 1:
        warnings.warn(f"{flag} takes one value here, so only {texts[-1]} is used.", stacklevel=2)
    return texts[-1] if texts else None


def pairs(texts: Texts, flag: str) -> dict[str, str]:
    """Each NAME=VALUE as a name and a text. `flag` is the option, for the error message."""
    values = {}
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
        name, _, value = text.rpartition("=")
        values[name.strip()] = value.strip()
    return values


def _number(text: str, flag: str) -> float:
    try:
        return typed_number(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a number.") from None


def numbers(texts: Texts, flag: str) -> dict[str, float]:
    """Each NAME=VALUE as a name and a number."""
    return {name: _number(value, flag) for name, value in pairs(texts, flag).items()}


def bounds(texts: Texts) -> dict[str, tuple[float | None, float | None]]:
    """Each NAME=LOW:HIGH as a name and two ends. An end that is left out is None."""
    ranges = {}
    for name, text in pairs(texts, "--bound").items():
        if text.count(":") != 1:
            raise InputError(f"--bound takes NAME=LOW:HIGH, not {name}={text}.")
        low_text, high_text = text.split(":")
        low = _number(low_text, "--bound") if low_text else None
        high = _number(high_text, "--bound") if high_text else None
        ranges[name] = (low, high)
    return ranges


def parameter_source(parameters: str | None, values: Texts) -> dict[str, float] | str | None:
    """The numbers after --set, or else the text after --parameters."""
    if parameters and values:
        raise InputError("Give either --parameters or --set.")
    return numbers(values, "--set") or parameters
