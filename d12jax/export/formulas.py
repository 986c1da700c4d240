"""The equation of one system with its numbers and units, for a spreadsheet and for LaTeX."""

import re
from collections.abc import Mapping
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np

from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import note
from d12jax.core.origins import TABLE
from d12jax.export.algebra import Expression, Symbol, add, multiply, sizes_of
from d12jax.export.case import Case, choose_case
from d12jax.export.notations import Excel, Latex, repeated_parts
from d12jax.export.reading import expression_of
from d12jax.io.units import Unit
from d12jax.models import Model
from d12jax.workflows.fit import FitRecord
from d12jax.workflows.predict import PredictionRecord
from d12jax.workflows.states import KEYS, WORDS, Solvents

_SI = {
    "T": Unit("K"),
    "P": Unit("Pa"),
    "rho": Unit("kg/m3"),
    "mu": Unit("Pa·s"),
    "D12": Unit("m2/s"),
}
_USUAL = _SI | {"P": Unit("bar", 1e5), "mu": Unit("cP", 1e-3)}
_SYMBOLS = {"rho": r"\rho ", "mu": r"\mu "}
_CELL = re.compile(r"\$?[A-Za-z]{1,3}\$?[1-9]\d*|[A-Za-z_][\w.]*")
_LONGEST_FORMULA = 8192  # Characters, in Excel.
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_RAISED_DIGITS = re.compile("[⁻⁰¹²³⁴-⁹]+")
_NOT_PLAIN = re.compile(r"[^A-Za-z0-9°μµ·× /().^+-]")
_POWER_OF_TEN = re.compile(r"\b1[eE](?=[-+]?\d)")  # The 1e of 1e-9.
_EXPONENT = re.compile(r"(?:\^|(?<=[A-Za-z]))([-+]?\d+)|\^")  # As in m2, s^-1, or a lone ^.
_IN_LATEX = {"°": r"{}^\circ ", "μ": r"\mu ", "µ": r"\mu ", "·": r"\,", "×": r"\times ", " ": r"\,"}


class Input(NamedTuple):
    """One input of a formula. The result's own states run from `low` to `high`, in its unit."""

    name: str
    meaning: str
    unit: Unit
    cell: str
    low: float
    high: float


class Formula(str):
    """The whole text, for reading. Its parts are attributes.

    Attributes:
        excel: One formula for one cell.
        latex: The equation with the units of its symbols, for math mode with amsmath.
        legend: Sentences on the inputs: their cells, units, ranges and sources.
        inputs: The same as records, by name.
        unit: That of D12.
    """

    excel: str
    latex: str
    legend: list[str]
    inputs: dict[str, Input]
    unit: Unit

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"

    def __repr__(self) -> str:
        return str(self)


def formula(
    result: FitRecord | PredictionRecord,
    solute: str | None = None,
    solvent: Solvents | None = None,
    model: str | Model | None = None,
    *,
    group: Any = None,
    cells: Mapping[str, str] | None = None,
    si: bool = False,
) -> Formula:
    """See the method `formula` of a result."""
    case = choose_case(result, solute, solvent, model, group)
    keys = KEYS | {"D12": "D12_m2_s"}
    units = _SI if si else {name: result.unit(key, _USUAL[name]) for name, key in keys.items()}
    expression = _expression(case, units)
    inputs = _inputs(case, _symbols_in(expression), units, cells or {})

    excel = for_spreadsheet(expression, {name: item.cell for name, item in inputs.items()})
    latex = _latex(expression, inputs, units["D12"])
    legend = [f"D12 in {units['D12'].label} by {case.title}."]
    legend += [_describe(case, item) for item in inputs.values()]
    warnings = [f"Warning: {text}" for text in case.warnings]
    if len(excel) > _LONGEST_FORMULA:
        too_long = note("formula_too_long", length=len(excel), most=_LONGEST_FORMULA)
        warnings.append(f"Warning: {too_long}")

    text = Formula("\n".join([*legend, *warnings, "", "Spreadsheet:", excel, "", "LaTeX:", latex]))
    text.excel = excel
    text.latex = latex
    text.legend = legend
    text.inputs = inputs
    text.unit = units["D12"]
    return text


def _expression(case: Case, units: Mapping[str, Unit]) -> Expression:
    def d12(T: Any, P: Any, rho: Any, mu: Any, *others: Any) -> Any:
        return case.d12(T, P, rho, mu, [1 - sum(others), *others])

    in_si = []
    for name in KEYS:
        scaled = multiply(float(units[name].factor), Symbol(name))
        in_si.append(add(scaled, float(units[name].offset)))
    fractions = [Symbol(f"x{number}") for number in range(2, len(case.solvents) + 1)]
    return multiply(1 / units["D12"].factor, expression_of(d12, [*in_si, *fractions]))


def _symbols_in(expression: Expression) -> set[str]:
    return {part.name for part in sizes_of(expression) if isinstance(part, Symbol)}


def _inputs(
    case: Case, used: set[str], units: Mapping[str, Unit], cells: Mapping[str, str]
) -> dict[str, Input]:
    """The inputs that the formula uses. By default they stand in row 2, from column A."""
    columns = {name: (WORDS[name], units[name], case.column(name)) for name in KEYS}
    for place, solvent in enumerate(case.solvents[1:], 1):
        columns[f"x{place + 1}"] = (f"mole fraction of {solvent}", Unit(""), case.data.x[:, place])
    for name, cell in cells.items():
        if name not in columns:
            raise unknown("input of the formula", name, columns)
        if not _CELL.fullmatch(str(cell)):
            wanted = "an address such as B5, or a name"
            raise InputError(f"The cell of {name} must be {wanted}, not {cell!r}.")
    names = [name for name in columns if name in used]
    lacking = [name for name in names if name not in cells]
    if cells and lacking:
        raise InputError(f"The formula also needs a cell for {', '.join(lacking)}.")
    own = case.points["calculated"].notna().to_numpy()
    inputs = {}
    for letter, name in zip(ascii_uppercase, names, strict=False):
        meaning, unit, values = columns[name]
        low, high = unit.from_si(np.array([values[own].min(), values[own].max()])).tolist()
        inputs[name] = Input(name, meaning, unit, cells.get(name, f"{letter}2"), low, high)
    return inputs


def _describe(case: Case, item: Input) -> str:
    unit = f" in {item.unit.label}" if item.unit.label else ""
    span = f"{item.low:.5g}" if item.low == item.high else f"{item.low:.5g} to {item.high:.5g}"
    text = f"{item.cell} is {item.name}, the {item.meaning}{unit}. The result has {span}"
    if item.name in ("rho", "mu"):
        sources = case.sources(item.name)
        sources = ["your table" if source == TABLE else source for source in sources]
        return f"{text}, from {' and '.join(sources)}. Use the same source."
    return f"{text}."


def for_spreadsheet(expression: Expression, cells: Mapping[str, str]) -> str:
    """A formula that is too long for a cell names its repeated parts with LET."""
    names: dict[Expression, str] = {Symbol(name): cell for name, cell in cells.items()}
    repeated = repeated_parts(expression)
    if sizes_of(expression)[expression] <= _LONGEST_FORMULA or not repeated:
        whole = "=" + Excel(names).write(expression)
        if len(whole) <= _LONGEST_FORMULA or not repeated:
            return whole
    names |= {part: f"z_{number}" for number, part in enumerate(repeated, 1)}
    notation = Excel(names)
    definitions = [f"{names[part]},{notation.spell_out(part)}" for part in repeated]
    return f"=LET({','.join(definitions)},{notation.write(expression)})"


def _latex(expression: Expression, inputs: Mapping[str, Input], unit: Unit) -> str:
    symbols = {name: _SYMBOLS.get(name, re.sub(r"\d+", r"_{\g<0>}", name)) for name in inputs}
    repeated = repeated_parts(expression)
    names: dict[Expression, str] = {Symbol(name): symbol for name, symbol in symbols.items()}
    names |= {part: f"z_{{{number}}}" for number, part in enumerate(repeated, 1)}
    notation = Latex(names)
    lines = [f"D_{{12}}&={notation.write(expression)}"]
    lines += [f"{names[part]}&={notation.spell_out(part)}" for part in repeated]
    units = {"D_{12}": unit}
    units |= {symbols[name]: item.unit for name, item in inputs.items() if item.unit.label}
    statements = [rf"{symbol}\text{{ in }}{_latex_unit(u.label)}" for symbol, u in units.items()]
    lines.append("&" + r",\quad ".join(statements))
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _latex_unit(label: str) -> str:
    """A unit in LaTeX. It comes from the user's header, so only plain characters are kept."""

    def with_caret(found: re.Match[str]) -> str:
        return "^" + found[0].translate(_SUPERSCRIPTS)

    def in_braces(found: re.Match[str]) -> str:
        return "^{" + (found[1] or "") + "}"

    text = _RAISED_DIGITS.sub(with_caret, label)
    text = _NOT_PLAIN.sub("", text)
    text = _POWER_OF_TEN.sub("10^", text)
    text = _EXPONENT.sub(in_braces, text)
    characters = [_IN_LATEX.get(character, character) for character in text]
    return r"\mathrm{" + "".join(characters) + "}"
