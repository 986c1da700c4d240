"""Expressions that gather their numbers as they are built, so that a formula stays short."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

_MADE: WeakValueDictionary[tuple, Any] = WeakValueDictionary()


class _Shared(type):
    """Equal parts are one object.

    Comparing them is then quick, however often a model repeats them.
    """

    def __call__(cls, *fields: Any) -> Any:
        return _MADE.setdefault((cls, *fields), super().__call__(*fields))


class Symbol(NamedTuple):
    name: str


@dataclass(frozen=True, eq=False)
class Sum(metaclass=_Shared):
    terms: tuple[Any, ...]
    constant: float


@dataclass(frozen=True, eq=False)
class Product(metaclass=_Shared):
    coefficient: float
    factors: tuple[tuple[Any, float], ...]  # Each base with its exponent.


@dataclass(frozen=True, eq=False)
class Call(metaclass=_Shared):
    """An operation by its name in `jax.lax`, or "if"."""

    name: str
    arguments: tuple[Any, ...]


Expression = float | Symbol | Sum | Product | Call
# Parts of a formula are set apart only while they stay far inside the range of a double.
_STEEPEST, _LARGEST_LOGARITHM = 8, 100
_ROUNDING = 1e-14  # Conversions of units cancel to within this.


def _as_product(value: Expression) -> Product:
    if isinstance(value, float):
        return Product(value, ())
    return value if isinstance(value, Product) else Product(1.0, ((value, 1.0),))


def _product(coefficient: float, exponents: dict[Any, float]) -> Expression:
    factors = tuple((base, own) for base, own in exponents.items() if abs(own) > _ROUNDING)
    if coefficient == 0 or not factors:
        return coefficient
    if abs(abs(coefficient) - 1) < _ROUNDING:
        coefficient = math.copysign(1, coefficient)
    base, exponent = factors[0]
    if coefficient == 1 and len(factors) == 1 and exponent == 1:
        return base
    return Product(coefficient, factors)


def multiply(left: Expression, right: Expression) -> Expression:
    left, right = _as_product(left), _as_product(right)
    exponents = dict(left.factors)
    for base, exponent in right.factors:
        exponents[base] = exponents.get(base, 0.0) + exponent
    return _product(left.coefficient * right.coefficient, exponents)


def _terms(value: Expression) -> tuple[Expression, ...]:
    if isinstance(value, Sum):
        return (*value.terms, value.constant)
    return (value,)


def add(left: Expression, right: Expression) -> Expression:
    constant = 0.0
    coefficients: dict[Any, float] = {}
    for side in (left, right):
        for term in _terms(side):
            product = _as_product(term)
            coefficient = product.coefficient
            factors = product.factors
            if factors:
                coefficients[factors] = coefficients.get(factors, 0.0) + coefficient
            else:
                constant += coefficient
    nonzero = [(factors, value) for factors, value in coefficients.items() if value != 0]
    terms = tuple(_product(value, dict(factors)) for factors, value in nonzero)
    if not terms:
        return constant
    if len(terms) == 1 and constant == 0:
        return terms[0]
    return Sum(terms, constant)


def power(base: Expression, exponent: Expression) -> Expression:
    if not isinstance(exponent, float):
        return Call("pow", (base, exponent))
    product = _as_product(base)
    of_symbols = all(isinstance(factor, Symbol) for factor, _ in product.factors)
    is_positive = product.coefficient > 0 and of_symbols
    # A root may be taken factor by factor only if none of them is negative.
    is_allowed = (exponent.is_integer() and product.coefficient != 0) or is_positive
    if is_allowed and (not product.factors or _stays_in_range(product, exponent)):
        exponents = {factor: own * exponent for factor, own in product.factors}
        return _product(product.coefficient**exponent, exponents)
    return _product(1.0, {base: exponent})


def _stays_in_range(product: Product, exponent: float) -> bool:
    """Whether each factor can be raised alone. (T/300)^200 is a number, but T^200 is none."""
    steepest = max(abs(own * exponent) for _, own in product.factors)
    is_mild = abs(exponent * math.log(abs(product.coefficient))) < _LARGEST_LOGARITHM
    return abs(exponent) <= 1 or (is_mild and steepest <= _STEEPEST)


def cube_root(value: Expression) -> Expression:
    """A spreadsheet takes no root of a negative number."""
    product = _as_product(value)
    if product.coefficient > 0 and all(isinstance(base, Symbol) for base, _ in product.factors):
        return power(value, 1 / 3)
    return multiply(Call("sign", (value,)), power(Call("abs", (value,)), 1 / 3))


def exp(value: Expression) -> Expression:
    """exp(n ln x) is written as a power."""
    if isinstance(value, Sum):
        logarithms = [term for term in value.terms if _is_logarithm(term)]
        powers = [abs(_as_product(term).coefficient) for term in logarithms]
        if logarithms and max(powers) <= _STEEPEST and abs(value.constant) < _LARGEST_LOGARITHM:
            result: Expression = math.exp(value.constant)
            rest: Expression = 0.0
            for term in value.terms:
                if term in logarithms:
                    result = multiply(result, exp(term))
                else:
                    rest = add(rest, term)
            return multiply(result, exp(rest))
    if isinstance(value, float):
        return math.exp(value)
    if _is_logarithm(value):
        product = _as_product(value)
        logarithm, _ = product.factors[0]
        return power(logarithm.arguments[0], product.coefficient)
    return Call("exp", (value,))


def _is_logarithm(value: Expression) -> bool:
    """Whether it is a number times a logarithm."""
    factors = _as_product(value).factors
    if len(factors) != 1:
        return False
    base, exponent = factors[0]
    return exponent == 1 and isinstance(base, Call) and base.name == "log"


def choose(condition: Expression, if_true: Expression, if_false: Expression) -> Expression:
    if isinstance(condition, float):
        return if_true if condition else if_false
    return if_true if if_true == if_false else Call("if", (condition, if_true, if_false))


def sizes_of(expression: Expression) -> dict[Expression, int]:
    """For each distinct part, its operations and symbols when written out.

    It comes after those that it contains.
    """
    sizes: dict[Expression, int] = {}

    def visit(part: Expression) -> int:
        if part not in sizes:
            sizes[part] = 1 + sum(map(visit, parts(part)))
        return sizes[part]

    visit(expression)
    return sizes


def parts(value: Expression) -> tuple[Expression, ...]:
    if isinstance(value, Sum):
        return value.terms
    if isinstance(value, Product):
        return tuple(base for base, _ in value.factors)
    return value.arguments if isinstance(value, Call) else ()
