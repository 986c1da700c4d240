"""Number formats that change what a number means: `0%`, `0.0,` (thousands) and `0 "bar"`."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from d12jax.io.cells import Faulty, Shown

# Quoted text, a colour or condition in brackets, an escaped character, a word, or one character.
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[-+]|.', re.IGNORECASE)
_CONDITION = re.compile(r"\[[<>=]")
_DIGIT_PLACES = ("0", "#", "?", "general")
_PARTS_OF_A_NUMBER = "0123456789#?./:"
_DECORATION = " \u00a0()+-±*†‡'"
_CONDITIONAL = Faulty("a number whose format scales it under a condition", "Give it a plain format")


class Section(NamedTuple):
    """The number is shown multiplied by `scale`, with the text `unit` beside it."""

    scale: float = 1.0
    unit: str = ""


PLAIN = Section()


class Format(NamedTuple):
    """How numbers are shown. It is `doubtful` if conditions choose among different sections."""

    positive: Section
    negative: Section
    doubtful: bool = False

    def show(self, stored: float) -> Any:
        if self.doubtful:
            return _CONDITIONAL
        section = self.negative if stored < 0 else self.positive
        value = float(f"{stored * section.scale:.15g}")  # So 0.07 × 100 is exactly 7.
        return Shown(value, section.unit, stored) if section.unit else value


@lru_cache(maxsize=1024)
def parse_format(code: str) -> Format | None:
    """The meaning of one of Excel's format codes, or None if it only rounds or decorates."""
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    sections = [_section(tokens) for tokens in parts if any(map(_is_digit_place, tokens))]
    if all(section == PLAIN for section in sections):
        return None
    positive = sections[0]
    negative = sections[1] if len(sections) > 1 else positive
    has_condition = _CONDITION.search(code) is not None
    return Format(positive, negative, doubtful=has_condition and len(set(sections)) > 1)


def section_of(scale: float, text: str) -> Section:
    return Section(scale, text.strip(_DECORATION))


def _is_digit_place(token: str) -> bool:
    return token.lower() in _DIGIT_PLACES


def _section(tokens: list[str]) -> Section:
    scale = 1.0
    text = ""
    for i, token in enumerate(tokens):
        if token == "%":
            scale *= 100
            text += token
        elif token == ",":
            if _comma_divides(tokens[i + 1 :]):
                scale /= 1000
        elif token[0] in '"\\':
            text += token[1:].removesuffix('"')
        elif len(token) == 1 and token not in _PARTS_OF_A_NUMBER:
            text += token
    return section_of(scale, text)


def _comma_divides(following: list[str]) -> bool:
    """A comma divides after the whole part or the last digit. Between digits it groups them."""
    ends_whole_part = "".join(following).lstrip(",").startswith(".")
    return ends_whole_part or not any(map(_is_digit_place, following))
