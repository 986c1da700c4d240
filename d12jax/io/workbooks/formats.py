"""Number formats that change what a number means: `0%`, `0.0,` (thousands) and `0 "bar"`."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from d12jax.io.cells import Faulty, Shown

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[-+]|.', re.IGNORECASE)
_DIGITS = ("0", "#", "?", "general")
_DECORATION = " \u00a0()+-±*†‡'"


class Section(NamedTuple):
    """The number is shown multiplied by `scale`, with the text `unit` beside it."""

    scale: float = 1.0
    unit: str = ""


class Format(NamedTuple):
    """`doubtful` says that conditions choose between sections of different meaning."""

    positive: Section
    negative: Section
    doubtful: bool = False

    def show(self, stored: float) -> Any:
        if self.doubtful:
            return Faulty(
                "a number whose format scales it under a condition", "Give it a plain format"
            )
        section = self.negative if stored < 0 else self.positive
        value = float(f"{stored * section.scale:.15g}")
        return Shown(value, section.unit, stored) if section.unit else value


@lru_cache(maxsize=1024)
def parse_format(code: str) -> Format | None:
    """The meaning of one of Excel's format codes; None if it only rounds or decorates."""
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    sections = [_section(part) for part in parts if any(token.lower() in _DIGITS for token in part)]
    if set(sections) <= {Section()}:
        return None
    has_condition = re.search(r"\[[<>=]", code) is not None
    negative = sections[1] if len(sections) > 1 else sections[0]
    return Format(sections[0], negative, has_condition and len(set(sections)) > 1)


def section_of(scale: float, text: str) -> Section:
    return Section(scale, text.strip(_DECORATION))


def _section(tokens: list[str]) -> Section:
    last_digit = max(i for i, token in enumerate(tokens) if token.lower() in _DIGITS)
    scale, text = 1.0, ""
    for i, token in enumerate(tokens):
        if token == "%":
            scale *= 100
            text += token
        elif token == ",":
            # A comma between digits only groups them. After the whole part or the last digit, it
            # divides.
            if i > last_digit or "".join(tokens[i:]).lstrip(",").startswith("."):
                scale /= 1000
        elif token[0] in '"\\':
            text += token[1:].removesuffix('"')
        elif len(token) == 1 and token not in "0123456789#?./:":
            text += token
    return section_of(scale, text)
