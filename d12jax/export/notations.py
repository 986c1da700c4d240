"""Write an expression for a spreadsheet or for LaTeX."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import ClassVar

from d12jax.export.algebra import Call, Expression, Product, Sum, Symbol, multiply, parts, sizes_of

_LONG = 6  # Operations and symbols. A part of this size that is repeated gets a name.
_LARGEST = 1e307  # A spreadsheet has no infinity.


def repeated_parts(expression: Expression) -> list[Expression]:
    """The long parts that occur more than once. Each comes after those that it contains."""
    sizes = sizes_of(expression)
    uses = Counter(inner for part in sizes for inner in parts(part))
    return [part for part, size in sizes.items() if size >= _LONG and uses[part] > 1]


class Notation:
    """What both notations share: signs, fractions and brackets.

    `names` has the text of symbols and named parts.
    """

    times: ClassVar[str]
    calls: ClassVar[dict[str, str]]  # Templates for `str.format`.

    def __init__(self, names: Mapping[Expression, str]) -> None:
        self.names = names

    def number(self, value: float) -> str:
        raise NotImplementedError

    def bracket(self, text: str) -> str:
        raise NotImplementedError

    def raised(self, base: Expression, exponent: float) -> str:
        raise NotImplementedError

    def fraction(self, above: list[str], below: list[str]) -> str:
        raise NotImplementedError

    def negative(self, text: str) -> str:
        return f"-{text}"

    def write(self, value: Expression) -> str:
        return self.names[value] if value in self.names else self.spell_out(value)

    def spell_out(self, value: Expression) -> str:
        """Without its own name, but with those of its parts."""
        if isinstance(value, Sum):
            return self._sum(value)
        if isinstance(value, Product):
            return self._product(value)
        if isinstance(value, Call):
            write = self.base if value.name == "pow" else self.write
            return self.calls[value.name].format(*map(write, value.arguments))
        if isinstance(value, Symbol):
            return self.names[value]
        return self.number(value)

    def base(self, value: Expression) -> str:
        """As the base of a power."""
        return self.names[value] if value in self.names else self.bracket(self.write(value))

    def factor(self, value: Expression) -> str:
        is_closed = isinstance(value, Call) and value.name != "pow"
        return self.write(value) if is_closed else self.base(value)

    def _sum(self, value: Sum) -> str:
        terms = [*value.terms, value.constant] if value.constant != 0 else list(value.terms)
        first, *others = sorted(terms, key=self._is_negative)
        text = self.write(first)
        for term in others:
            if self._is_negative(term):
                text += "-" + self._term(multiply(-1.0, term))
            else:
                text += "+" + self._term(term)
        return text

    def _term(self, value: Expression) -> str:
        return self.base(value) if isinstance(value, Sum) else self.write(value)

    def _is_negative(self, term: Expression) -> bool:
        if isinstance(term, Product) and term not in self.names:
            return term.coefficient < 0
        return isinstance(term, float) and term < 0

    def _product(self, value: Product) -> str:
        above: list[str] = []
        below: list[str] = []
        for base, exponent in value.factors:
            text = self.factor(base) if abs(exponent) == 1 else self.raised(base, abs(exponent))
            if exponent > 0:
                above.append(text)
            else:
                below.append(text)
        if abs(value.coefficient) != 1 or not above:
            above.insert(0, self.number(abs(value.coefficient)))
        text = self.fraction(above, below) if below else self.times.join(above)
        return self.negative(text) if value.coefficient < 0 else text


_PLAIN = (
    "exp",
    "abs",
    "sign",
    "tanh",
    "sinh",
    "cosh",
    "sin",
    "cos",
    "tan",
    "atan",
    "acos",
    "asin",
    "erf",
    "erfc",
    "not",
)


class Excel(Notation):
    """English names of functions, and a decimal point."""

    times = "*"
    calls: ClassVar[dict[str, str]] = {
        **{name: name.upper() + "({})" for name in _PLAIN},
        **{name: name.upper() + "({},{})" for name in ("min", "max", "and", "or")},
        "lt": "({}<{})",
        "le": "({}<={})",
        "gt": "({}>{})",
        "ge": "({}>={})",
        "eq": "({}={})",
        "ne": "({}<>{})",
        "log": "LN({})",
        "pow": "POWER({},{})",
        "if": "IF({},{},{})",
    }

    def number(self, value: float) -> str:
        if math.isnan(value):
            return "NA()"
        finite = max(min(value, _LARGEST), -_LARGEST)
        return f"{finite:.12G}"

    def bracket(self, text: str) -> str:
        return f"({text})"

    def negative(self, text: str) -> str:
        """A spreadsheet reads -x^2 as (-x)^2."""
        return f"-({text})" if "^" in text else f"-{text}"

    def raised(self, base: Expression, exponent: float) -> str:
        if exponent == 0.5:
            return f"SQRT({self.write(base)})"
        return f"{self.factor(base)}^{self.number(exponent)}"

    def fraction(self, above: list[str], below: list[str]) -> str:
        return "/".join(["*".join(above), *below])


class Latex(Notation):
    """It needs the package amsmath."""

    times = r"\,"
    calls: ClassVar[dict[str, str]] = {
        **{name: r"\operatorname{{" + name + r"}}\left({}\right)" for name in _PLAIN},
        "exp": r"\exp\left({}\right)",
        "log": r"\ln\left({}\right)",
        "abs": r"\left|{}\right|",
        "min": r"\min\left({},\ {}\right)",
        "max": r"\max\left({},\ {}\right)",
        "and": r"\left({}\wedge {}\right)",
        "or": r"\left({}\vee {}\right)",
        "lt": "{}<{}",
        "le": r"{}\leq {}",
        "gt": "{}>{}",
        "ge": r"{}\geq {}",
        "eq": "{}={}",
        "ne": r"{}\neq {}",
        "pow": "{{{}}}^{{{}}}",
        "if": (
            r"\left(\begin{{cases}}{1}&\text{{if "
            r"}}{0}\\{2}&\text{{otherwise}}\end{{cases}}\right)"
        ),
    }

    def number(self, value: float) -> str:
        if math.isnan(value):
            return r"\text{undefined}"
        digits, _, exponent = f"{value:.6g}".replace("inf", r"\infty ").partition("e")
        return rf"{digits}\times 10^{{{int(exponent)}}}" if exponent else digits

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def raised(self, base: Expression, exponent: float) -> str:
        if exponent == 0.5:
            return rf"\sqrt{{{self.write(base)}}}"
        return f"{self.base(base)}^{{{self.number(exponent)}}}"

    def fraction(self, above: list[str], below: list[str]) -> str:
        return rf"\frac{{{self.times.join(above)}}}{{{self.times.join(below)}}}"
