"""Each argument of the jobs changes the answer as it promises."""

import numpy as np
import pandas as pd
import pytest

import d12jax
from d12jax import equilibrium
from d12jax.report import plots

STATE = {"solute": "benzene", "solvent": "CO2", "T": 313.15, "P": 200e5}
BIG_BENZENE = pd.DataFrame({"name": ["benzene"], "Vb (cm3/mol)": [200.0]})
# A table with a header of its own, and properties that are far from the computed ones.
ODD_TABLE = pd.DataFrame({"warmth": [40.0], "P_bar": 200, "rho_g_cm3": 0.5, "mu_cP": 0.5})
ODD_HEADER = {"warmth": "T (degC)"}


def D12(result):
    table = result.rows if result.kind == "predict" else result.states
    return table["D12_m2_s"].iloc[0]


@pytest.fixture(scope="module")
def plain():
    return D12(d12jax.predict(model="wilke-chang", **STATE))


def test_predict_and_sensitivity_read_a_table_alike(plain):
    asked = (ODD_TABLE.assign(solute="benzene", solvent1="CO2"), "wilke-chang")
    predicted = d12jax.predict(*asked, columns=ODD_HEADER, density="computed", viscosity="computed")
    examined = d12jax.sensitivity(
        *asked, columns=ODD_HEADER, density="computed", viscosity="computed"
    )
    assert predicted.rows["rho_kg_m3"][0] == pytest.approx(840, rel=0.01)
    assert [D12(predicted), D12(examined)] == pytest.approx([plain, plain])


def test_predict_and_sensitivity_take_a_state_alike():
    shares = {"ethanol": 0.5, "hexane": 0.5}
    state = {"solute": "benzene", "solvent": shares, "T": 300, "P": 1e5, "rho": 720, "mu": 5e-4}
    predicted = d12jax.predict(model="wilke-chang", **state, by_mass=True, compounds=BIG_BENZENE)
    examined = d12jax.sensitivity(
        model="wilke-chang",
        solute="benzene",
        solvent=shares,
        T=300,
        P=1e5,
        rho=720,
        mu=5e-4,
        by_mass=True,
        compounds=BIG_BENZENE,
    )
    x = 46.07 / (46.07 + 86.18)  # Of hexane.
    association_and_mass = (1 - x) * 1.5 * 46.07 + x * 86.18
    by_hand = 7.4e-12 * association_and_mass**0.5 * 300 / (0.5 * 200**0.6)
    assert [D12(predicted), D12(examined)] == pytest.approx([by_hand, by_hand], rel=1e-3, abs=0)


def test_the_seed_of_a_budget_and_its_figure():
    def budget(seed):
        options = {"uncertainty": {"mu": "2%"}, "samples": 16}
        return d12jax.sensitivity(model="wilke-chang", **STATE, **options, seed=seed)

    first, again, other = budget(1), budget(1), budget(2)
    assert first.states["low_m2_s"][0] == again.states["low_m2_s"][0] != other.states["low_m2_s"][0]
    ax = plots.sensitivities(first, state=0, column="effect_percent", ax=None)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([2])


def test_a_fit_starts_from_a_named_set(data):
    table = data / "eucalyptol.csv"
    values = d12jax.fit(table, "lsm-mp", parameters="liquid").parameters.groupby("name")["value"]
    assert values.first().to_dict() == d12jax.MODELS["lsm-mp"].sets["liquid"]


def test_the_seed_and_the_viscosity_of_a_fit(data):
    def fit(seed, viscosity):
        options = {"objective": "relative", "intervals": "bootstrap", "resamples": 50}
        table = data / "eucalyptol.csv"
        return d12jax.fit(table, "magalhaes-1", **options, seed=seed, viscosity=viscosity)

    first, other = fit(1, "auto"), fit(2, "auto")
    np.testing.assert_allclose(first.parameters["value"], other.parameters["value"], rtol=1e-5)
    assert (first.parameters["low"] != other.parameters["low"]).any()
    assert (first.points["mu_Pa_s"] != fit(1, "computed").points["mu_Pa_s"]).all()


def test_the_flow_is_planned_with_the_users_constants():
    def most(compounds):
        rows = d12jax.plan_flow("0.261mm", "10m", "0.1m", **STATE, compounds=compounds)
        return rows["most_mL_min"].iloc[-1]

    larger = pd.DataFrame({"name": ["benzene"], "M (g/mol)": 400, "Vc (cm3/mol)": 1200})
    assert most(larger) < most(None)


def test_a_diagram_is_drawn_with_the_users_constants():
    def top(compounds):
        result = d12jax.phase_diagram("CO2", "ethanol", 280.0, "pr", compounds=compounds)
        ax = plots.diagram(result, components=("carbon dioxide", "ethanol"), ax=None)
        return max(np.nanmax(line.get_ydata()) for line in ax.lines)

    # Below its critical point, the diagram ends at the vapour pressure of CO2.
    weaker = pd.DataFrame({"name": ["CO2"], "Pc (bar)": [0.9 * 73.8]})
    assert top(weaker) / top(None) == pytest.approx(0.9, rel=0.02)


def test_a_regression_from_several_starts_with_a_header_of_its_own():
    states = pd.DataFrame({"warmth": 40.0, "P_bar": [20, 40, 60]})
    pair = {"rule": "pr", "components": ["CO2", "ethanol"]}
    truth = {"carbon dioxide/ethanol:kij": 0.07}
    synthetic = d12jax.vle(states, **pair, parameters=truth, columns=ODD_HEADER)
    table = states.assign(x1=synthetic.rows["x1"])
    found = d12jax.vle(table, **pair, fit="kij", starts=2, seed=1, columns=ODD_HEADER)
    assert found.parameters["value"].tolist() == pytest.approx([0.07], rel=1e-4)


def test_the_fugacities_of_each_root(x64):
    rule, mixture = d12jax.phase_model(["CO2", "ethanol"], "pr")
    state = (rule, mixture, 351.4, 101325.0, np.array([1e-9, 1 - 1e-9]))
    liquid = equilibrium.log_fugacity_coefficients(*state, phase="liquid").tolist()
    gas = equilibrium.log_fugacity_coefficients(*state, phase="gas").tolist()
    # Ethanol boils here. CO2 dissolved in it is far above its own pressure.
    assert liquid[1] == pytest.approx(gas[1], abs=0.06)
    assert liquid[0] > 4 > gas[0]


def test_the_figures_of_a_fit_show_its_numbers(data):
    result = d12jax.fit(data / "eucalyptol.csv", ["dhb", "mse1"])
    bars = plots.ranking(result, ax=None).patches
    aards = result.ranking["aard_percent"]
    assert sorted(bar.get_width() for bar in bars) == pytest.approx(sorted(aards))
    dots = plots.residuals(result, model="mse1", ax=None).collections
    deviations = 100 * (result.points["calc:mse1"] / result.points["D12_m2_s"] - 1)
    drawn = np.concatenate([part.get_offsets()[:, 1] for part in dots])
    np.testing.assert_allclose(np.sort(drawn), np.sort(deviations))

    examined = d12jax.sensitivity(model="dhb", parameters=result)
    dots = plots.influence(examined, ax=None).collections
    drawn = np.concatenate([part.get_offsets()[:, 0] for part in dots])
    np.testing.assert_allclose(np.sort(drawn), np.sort(examined.points["leverage"]))


def test_a_fit_without_pressures_has_no_such_coordinates(data):
    table = pd.read_csv(data / "eucalyptol.csv").drop(columns="P_bar")
    result = d12jax.fit(table, "dhb")
    assert plots.has_coordinates(result, 0, "density")
    assert not plots.has_coordinates(result, 0, "pressure")


def test_the_figure_of_a_prediction_has_its_values():
    result = d12jax.predict(**STATE | {"P": [150e5, 200e5, 250e5]})
    drawn = np.array(plots.predictions(result, ax=None).lines[0].get_ydata(), float)
    np.testing.assert_allclose(drawn / drawn[0], result.rows["D12_m2_s"] / D12(result))
