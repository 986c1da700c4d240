"""A model may state the inputs that it needs."""

import pandas as pd
import pytest

import d12jax


def linear(state, slope):
    return slope * 1e-11 * state.T


def test_a_stated_need_is_required_of_the_table():
    table = pd.DataFrame({"T_K": [300, 310, 320], "D12_m2_s": [3.0e-9, 3.1e-9, 3.2e-9]})
    names = {"solute": "benzene", "solvent": "CO2"}
    traced = d12jax.model("linear", {"slope": 1.0})(linear)
    assert d12jax.fit(table, traced, **names).fits["aard_percent"][0] < 1e-6
    stated = d12jax.model("linear", {"slope": 1.0}, needs="T rho")(linear)
    with pytest.raises(d12jax.InputError, match="density"):
        d12jax.fit(table, stated, **names)
