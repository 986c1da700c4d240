"""The series for the commonest liquids, against CoolProp."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from d12jax.properties.pure import common_liquids, reference


@pytest.mark.parametrize("name", common_liquids.fits())
def test_a_series_matches_coolprop(name):
    fit, random = common_liquids.fits()[name], np.random.default_rng(0)
    T = np.append(random.uniform(*fit["T"], 60), fit["T"][1])
    boiling = PropsSI("P", "T", T, "Q", 0, name)
    P = np.exp(random.uniform(np.log(1.01 * boiling), np.log(common_liquids.P_RANGE[1])))
    assert common_liquids.vapour_pressure(name, T) == pytest.approx(boiling, rel=1e-5)
    rho, mu = common_liquids.evaluate(name, T, P)
    assert rho == pytest.approx(PropsSI("D", "T", T, "P|liquid", P, name), rel=1e-5)
    if name == "Acetone":  # CoolProp has no viscosity for it.
        assert np.isnan(mu).all()
    else:
        assert mu == pytest.approx(PropsSI("V", "T", T, "P|liquid", P, name), rel=1e-5)
    assert reference.constants(name) == pytest.approx(reference.library_constants(name), rel=1e-6)


def test_a_series_is_not_used_for_a_gas_or_beyond_its_range():
    T, P = np.array([400.0, 260.0, 500.0, 300.0]), np.array([1e5, 1e5, 1e7, 1e8])
    assert np.isnan(common_liquids.evaluate("Water", T, P)).all()


@pytest.mark.parametrize("name", ["Water", "n-Propane", "Toluene"])
def test_a_value_does_not_depend_on_the_states_before_it(name):
    """Otherwise a run with kept answers would differ from one without."""
    random, fluid = np.random.default_rng(0), reference.constants(name)
    T, P = fluid.Tc * random.uniform(0.3, 1.3, 100), fluid.Pc * np.exp(random.uniform(-6, 3, 100))
    is_liquid = reference.vapour_pressure(name, T) <= P
    forwards = reference.evaluate(name, T, P, is_liquid)
    backwards = reference.evaluate(name, T[::-1], P[::-1], is_liquid[::-1])
    assert np.isfinite(forwards).mean() > 0.7
    np.testing.assert_array_equal(forwards, backwards[:, ::-1])
