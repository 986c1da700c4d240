"""Formulas are evaluated by IronCalc, a spreadsheet engine that shares no code with d12jax."""

import re

import ironcalc
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import d12jax
from d12jax import InputError, Parameter
from d12jax.export.algebra import Symbol
from d12jax.export.formulas import for_spreadsheet
from d12jax.export.notations import Excel, Latex, repeated_parts
from d12jax.export.reading import expression_of
from d12jax.models import CHECK_STATE, MODELS

KEYS = {"T": "T_K", "P": "P_Pa", "rho": "rho_kg_m3", "mu": "mu_Pa_s"}


def in_spreadsheet(formula, **cells):
    book = ironcalc.create("book", "en", "UTC", "en")
    for cell, value in cells.items():
        book.update_cell_with_number(0, int(cell[1:]), ord(cell[0]) - ord("A") + 1, float(value))
    book.set_user_input(0, 1, 26, formula)
    book.evaluate()
    return book.get_cell_value(0, 1, 26)


def at_points(formula, points):
    values = []
    for row in points.to_dict("records"):
        cells = {
            item.cell: item.unit.from_si(row[KEYS.get(name, name)])
            for name, item in formula.inputs.items()
        }
        values.append(formula.unit.to_si(in_spreadsheet(formula.excel, **cells)))
    return values


@pytest.mark.parametrize("name", MODELS)
def test_every_model_gives_its_check_value_in_a_spreadsheet(name):
    model = MODELS[name]
    symbols = {Symbol(key): f"{column}2" for key, column in zip(KEYS, "ABCD", strict=True)}
    expression = expression_of(
        lambda *v: model(CHECK_STATE._replace(**dict(zip(KEYS, v, strict=True)))), [*symbols]
    )
    cells = {cell: getattr(CHECK_STATE, symbol.name) for symbol, cell in symbols.items()}
    formula = for_spreadsheet(expression, {symbol.name: cell for symbol, cell in symbols.items()})
    assert len(formula) <= 8192
    assert in_spreadsheet(formula, **cells) == pytest.approx(model.check, 1e-5, abs=0)
    latex = Latex(symbols | dict.fromkeys(repeated_parts(expression), "z")).write(expression)
    assert latex.count("{") == latex.count("}") and latex.count(r"\left") == latex.count(r"\right")


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: -(a**2) - b**2,
        lambda a, b: a - (b - 1) - 1 / (a * b) / (a - b),
        lambda a, b: 1 - (-(a + b)),
        lambda a, b: jnp.sqrt((a - 9) * (b - 9)) + (a**b) ** 2 + 2 ** (-a) + jnp.sqrt((a - 9) ** 2),
        lambda a, b: jnp.exp(2 + 3 * jnp.log(a) - b) * jnp.log10(b) * jnp.tanh(a) * jnp.log1p(a),
        lambda a, b: jnp.where((a > 2) & ~(b > 2), a, b) + (a < b) * 3 + jnp.clip(a, 1, 2),
        lambda a, b: (
            jnp.polyval(jnp.array([1.0, -2.0, 3.0]), a) + jnp.array([a, b]) @ jnp.array([2.0, b])
        ),
        lambda a, b: (
            jnp.sum(a ** jnp.arange(3)) + jax.lax.cond(a > b, lambda: a * b, lambda: a / b)
        ),
    ],
)
def test_arithmetic_survives_the_translation(function, x64):
    names = {Symbol("a"): "A2", Symbol("b"): "B2"}
    formula = "=" + Excel(names).write(expression_of(function, [*names]))
    for a, b in np.random.default_rng(0).uniform(0.5, 4, (6, 2)):
        assert in_spreadsheet(formula, A2=a, B2=b) == pytest.approx(float(function(a, b)), 1e-9)


def test_repeated_parts_come_after_those_that_they_contain():
    def nested(a):
        inner = jnp.sin(jnp.cos(jnp.tan(jnp.sinh(a + 1))))
        outer = jnp.tanh(inner) + jnp.cosh(inner)
        return jnp.cos(outer) * jnp.sin(outer)

    inner, outer = repeated_parts(expression_of(nested, [Symbol("a")]))
    assert Excel({inner: "z"}).write(outer) == "TANH(z)+COSH(z)"


@pytest.fixture(scope="module")
def fitted(data):
    return d12jax.fit(data / "eucalyptol.csv", ["dhb", "magalhaes-1", "tlsm-d"])


@pytest.mark.parametrize("model", ["dhb", "magalhaes-1", "tlsm-d"])
@pytest.mark.parametrize("solvent", ["ethanol", ["CO2", "ethanol"]])
def test_a_spreadsheet_gives_the_values_of_the_fit(fitted, model, solvent):
    points = fitted.points[fitted.points["solvent2"].isna() == (solvent == "ethanol")]
    formula = fitted.formula(solvent=solvent, model=model)
    np.testing.assert_allclose(at_points(formula, points), points[f"calc:{model}"], rtol=1e-8)


def test_the_text_has_the_numbers_the_units_and_the_source(fitted):
    formula = fitted.formula(solvent="ethanol", model="dhb", cells={"T": "$C$5", "rho": "D5"})
    fit = fitted.fits.index[
        (fitted.fits["model"] == "dhb") & (fitted.fits["solvents"] == ("ethanol",))
    ][0]
    B, VD = fitted.parameters[fitted.parameters["fit"] == fit]["value"]
    numbers = re.fullmatch(r"=(.+)\*SQRT\(\$C\$5\)\*\((.+)/D5-(.+)\)", formula.excel).groups()
    np.testing.assert_allclose(np.array(numbers, float), [B, 46.069, VD], rtol=1e-9)
    assert rf"\sqrt{{T}}\,\left(\frac{{46.069}}{{\rho }}-{VD:.6g}\right)" in formula.latex
    assert r"\mathrm{cm^{2}/s}" in formula.latex and r"\mathrm{g/cm^{3}}" in formula.latex
    assert (
        "D12 in cm2/s" in formula and "density in g/cm3" in formula and "from your table" in formula
    )


def test_units_are_those_of_the_table_or_si():
    table = pd.DataFrame(
        {"T (°C)": [20, 30, 45], "mu (mPa s)": [1.0, 0.8, 0.6], "D12 (1e-9 m2/s)": [1.0, 1.3, 1.8]}
    )
    result = d12jax.fit(table, "magalhaes-1", solute="benzene", solvent="water")
    expected = result.points["calc:magalhaes-1"][1]
    assert in_spreadsheet(result.formula().excel, A2=30, B2=0.8) == pytest.approx(
        expected * 1e9, 1e-9
    )
    assert in_spreadsheet(result.formula(si=True).excel, A2=303.15, B2=8e-4) == pytest.approx(
        expected, 1e-9, abs=0
    )
    assert "10^{-9}" in result.formula().latex.splitlines()[-2]


def test_auto_in_three_solvents_fits_into_one_cell():
    solvent = {"CO2": 0.9, "ethanol": 0.07, "water": 0.03}
    result = d12jax.predict(
        solute="benzene", solvent=solvent, T=313, P=2e7, rho=[850, 900], mu=1e-4
    )
    formula = result.formula()
    assert len(formula.excel) <= 8192
    np.testing.assert_allclose(at_points(formula, result.rows), result.rows["D12_m2_s"], rtol=1e-8)


def test_an_operation_without_a_formula_is_named():
    @d12jax.model("stepped", {"A": Parameter(1e-9)})
    def stepped(state, A):
        return A * jnp.floor(state.T)

    result = d12jax.predict(model=stepped, solute="benzene", solvent="CO2", T=313, P=2e7)
    with pytest.raises(InputError, match="'floor', which has no formula"):
        result.formula()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"T": "A1"}, "also needs a cell for rho"),
        ({"T": "A1+1"}, "must be an address"),
        ({"t": "A1"}, "input"),
    ],
)
def test_wrong_cells_are_refused(fitted, cells, message):
    with pytest.raises(InputError, match=message):
        fitted.formula(solvent="ethanol", model="dhb", cells=cells)


@pytest.mark.parametrize(
    "function",
    [
        lambda T: jnp.exp(-800 + 35000 / T + 116.6 * jnp.log(T)),
        lambda T: (T / 300) ** 200,
        lambda T: (300 / T) ** 180.5,
        lambda T: jnp.cbrt(1 - T / 304.1),
    ],
)
def test_no_part_of_a_formula_leaves_the_range_of_a_spreadsheet(function, x64):
    formula = for_spreadsheet(expression_of(function, [Symbol("T")]), {"T": "A2"})
    assert in_spreadsheet(formula, A2=313) == pytest.approx(float(function(313.0)), rel=1e-8, abs=0)


def test_a_formula_that_fails_does_not_cost_the_report(data, tmp_path, monkeypatch):
    monkeypatch.setattr("d12jax.export.formula", lambda *_, **__: 1 / 0)
    d12jax.save_all(d12jax.fit(data / "ethers.csv", "dhb"), tmp_path)
    assert "There is no formula" in (tmp_path / "report.html").read_text()
