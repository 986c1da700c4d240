import jax
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from benchmarks.accuracy import density
from d12jax.fluids import co2, ethanol, mixing


def deviation(ours, key, T, P, fluid):
    reference = PropsSI(key, "T", T, "P", P, fluid)
    return np.abs(ours / reference - 1)[np.isfinite(reference)]


def test_co2_against_the_reference_equations(x64):
    generator = np.random.default_rng(0)
    T = np.append(generator.uniform(*co2.T_RANGE, 2000), generator.uniform(280, 330, 2000))
    P = np.append(
        10 ** generator.uniform(5, np.log10(co2.P_MAX), 2000), generator.uniform(40e5, 120e5, 2000)
    )
    rho = np.asarray(jax.jit(co2.density)(T, P))
    np.testing.assert_allclose(co2.pressure(T, rho), P, rtol=1e-9)
    errors = deviation(rho, "D", T, P, "CO2")
    # The correlations' own errors. One state lies 0.6 K from the critical point, where they are
    # largest.
    assert errors.max() < 0.055 and np.sort(errors)[-2] < 0.02 and np.quantile(errors, 0.99) < 0.007
    errors = np.sort(deviation(np.asarray(co2.viscosity(T, rho)), "V", T, P, "CO2"))
    assert errors[-1] < 0.085 and errors[-2] < 0.05 and np.quantile(errors, 0.99) < 0.04


def test_co2_test_values_and_gradient(x64):
    rho, slope = jax.value_and_grad(co2.density, 1)(313.15, 200e5)
    np.testing.assert_allclose([rho, co2.viscosity(313.15, rho)], [840.618, 0.079614e-3], rtol=1e-5)
    np.testing.assert_allclose(
        slope, PropsSI("d(D)/d(P)|T", "T", 313.15, "P", 200e5, "CO2"), rtol=0.01
    )
    T = np.linspace(230, 304, 20)
    np.testing.assert_allclose(
        co2.vapour_pressure(T), PropsSI("P", "T", T, "Q", 0, "CO2"), rtol=2e-4
    )


def test_ethanol_against_the_reference_equations(x64):
    T, P = (
        a.ravel()
        for a in np.meshgrid(np.linspace(*ethanol.T_RANGE, 8), np.linspace(1e5, ethanol.P_MAX, 8))
    )
    rho = np.asarray(ethanol.density(T, P))
    assert deviation(rho, "D", T, P, "ethanol").max() < 0.005
    assert deviation(np.asarray(ethanol.viscosity(T, rho)), "V", T, P, "ethanol").max() < 0.125


def test_mixed_viscosity(x64):
    pure = co2.viscosity(313.15, 840.618), ethanol.viscosity(313.15, ethanol.density(313.15, 200e5))
    assert mixing.kendall_monroe_viscosity((0.9233, 0.0767), pure) == pytest.approx(
        0.105754e-3, rel=1e-4
    )
    assert mixing.logarithmic_viscosity((0.5, 0.5), (1e-3, 4e-3)) == pytest.approx(2e-3)


def test_the_default_mixed_density_on_sources_left_out(outside):
    constant, errors = density.deviations()
    assert len(errors) == 122
    assert errors["computed, each source left out"].mean() < 2.5
    assert constant == pytest.approx(mixing.CO2_ETHANOL_SWELLING, abs=0.005)


@pytest.mark.parametrize("wide", [True, False], ids=["64", "32"])
def test_compiled_co2_stays_a_gas_just_below_its_vapour_pressure(wide):
    generator = np.random.default_rng(0)
    T = generator.uniform(290, 302, 4000)
    P = PropsSI("P", "T", T, "Q", 1, "CO2") * generator.uniform(0.97, 0.998, 4000)
    with jax.enable_x64(wide):
        rho = np.asarray(jax.jit(co2.density)(T, P))
    np.testing.assert_allclose(rho, PropsSI("D", "T", T, "P", P, "CO2"), rtol=0.05)
