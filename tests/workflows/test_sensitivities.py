import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax import lax
from jax.experimental.ode import odeint

import d12jax
from d12jax import InputError


@pytest.mark.parametrize(
    ("first", "second", "model"),
    [("CO2", "ethanol", "auto"), ("hexane", "toluene", "tlsm")],
    ids=["own equations", "CoolProp"],
)
def test_gradients_agree_with_differences_of_predict(first, second, model):
    def options(T=320.0, P=2e7, x2=0.1, Tc=803.4):
        compounds = pd.DataFrame({"name": ["caffeine"], "Tc_K": [Tc]})
        return {
            "model": model,
            "solute": "caffeine",
            "solvent": {first: 1 - x2, second: x2},
            "T": T,
            "P": P,
            "compounds": compounds,
        }

    table = d12jax.sensitivity(**options()).sensitivities.set_index("input")
    for name in ("T", "P", "x2", "solute.Tc"):
        value, key = table.at[name, "value"], name.removeprefix("solute.")
        up, down = (
            d12jax.predict(**options(**{key: value * np.exp(step)})).rows["D12_m2_s"][0]
            for step in (1e-4, -1e-4)
        )
        assert table.at[name, "dlnD_dln"] == pytest.approx(np.log(up / down) / 2e-4, rel=1e-4)


def test_the_budget_of_a_power_law():
    state = {"solute": "benzene", "solvent": "CO2", "T": 320, "P": 2e7, "model": "wilke-chang"}
    result = d12jax.sensitivity(**state, uncertainty={"mu": "3%", "solute.Vb": "2%"})
    table = result.sensitivities.set_index("input").loc[["mu", "solute.Vb"]]
    total = result.states.iloc[0]
    np.testing.assert_allclose(table[["dlnD_dln", "effect_percent"]], [[-1, 3], [-0.6, 1.2]])
    np.testing.assert_allclose(table["sobol_first"], table["share"], atol=0.01)
    assert total["u_monte_carlo_percent"] == pytest.approx(np.hypot(3, 1.2), rel=0.02)


def test_an_unknown_gradient_is_refused_and_never_zero():
    state = {"solute": "benzene", "solvent": "CO2", "T": 320, "mu": 7e-5, "model": "wilke-chang"}
    result = d12jax.sensitivity(**state)
    assert np.isnan(result.sensitivities.set_index("input").at["T", "dlnD_dln"])
    assert "is not known" in result.warnings[0]
    with pytest.raises(InputError, match="is not known"):
        d12jax.sensitivity(**state, uncertainty={"T": "0.1K"})


def test_outliers_constants_and_the_next_state(data, tmp_path):
    table = pd.read_csv(data / "phenyl_alcohols.csv")[:15]
    table.loc[7, "D12_cm2_s"] *= 1.3
    fitted = d12jax.fit(table, "dhb", objective="relative")
    fitted.save(tmp_path / "fit.json")
    result = d12jax.sensitivity(parameters=tmp_path / "fit.json")
    assert result.points["source_row"][result.points["flag"] == "outlier"].tolist() == [7]
    # V = M/rho, so B falls and VD rises in proportion to M.
    np.testing.assert_allclose(
        result.constants[["d B", "d VD"]].iloc[0].astype(float),
        fitted.parameters["value"] * [-1, 1],
        rtol=1e-6,
    )
    # The lowest density.
    assert result.next_states[["T_K", "P_Pa"]].iloc[0].tolist() == [333.16, 150e5]


def test_the_points_of_a_fit_are_shown_in_the_units_of_its_table(data):
    fitted = d12jax.fit(data / "eucalyptol.csv", "dhb")
    shown = repr(d12jax.sensitivity(parameters=fitted))
    assert "bar" in shown and "Pa" not in shown


def exp_by_ode(k):
    return odeint(lambda y, t, k: k * y, 1.0, jnp.array([0.0, 1.0]), k)[1]


def exp_by_loop(k):
    def miss(y):
        return jnp.log(y) - k

    def closer(y):
        return y * jnp.exp(-0.9 * miss(y))

    return lax.while_loop(lambda y: jnp.abs(miss(y)) > 1e-12, closer, 1 + 0 * k)


@pytest.mark.parametrize("exp", [exp_by_ode, exp_by_loop])
def test_a_model_with_only_one_kind_of_derivative(exp, data):
    def slopes(exp):
        @d12jax.model("own", {"n": d12jax.Parameter(0.8, free=True)})
        def power_law(state, n):
            return 1e-9 * exp(n * jnp.log(1e-3 / state.mu))

        table = pd.read_csv(data / "eucalyptol.csv").query("solvent1 == 'ethanol'")
        fit = d12jax.fit(table, power_law, objective="relative", starts=1)
        state = {"solute": "eucalyptol", "solvent": "ethanol", "T": 310, "P": 50e5}
        band = d12jax.predict(**state, parameters=fit).rows["high_m2_s"]
        return [*1e9 * band, *d12jax.sensitivity(**state, parameters=fit).sensitivities["dlnD_dln"]]

    assert slopes(exp) == pytest.approx(slopes(jnp.exp), rel=1e-4, abs=1e-6, nan_ok=True)


def test_the_budget_holds_the_error_of_the_model_or_says_that_it_does_not():
    state = {"solute": "caffeine", "solvent": "CO2", "T": 323.15, "P": 2e7}
    result = d12jax.sensitivity(uncertainty={"T": "0.1K"}, **state)
    band = d12jax.predict(**state).rows.iloc[0]
    high = result.states["high_m2_s"][0]
    assert high == pytest.approx(band["prediction_high_m2_s"], rel=0.03, abs=0)
    other = d12jax.sensitivity(model="tlsm", uncertainty={"T": "0.1K"}, **state)
    assert "model_error_left_out" in other.notes["code"].tolist()
