"""The small public formulas of the physics, each against something independent."""

import numpy as np
import pytest
from chemicals import acentric, interface, volume
from CoolProp.CoolProp import PropsSI
from scipy import constants, stats
from thermo import eos as thermo_eos

from d12jax import Compound
from d12jax.dispersion import shapes, tube
from d12jax.fluids import cubic, estimates, ethanol, mixing

pytestmark = pytest.mark.usefixtures("x64")

# Benzene, from Poling, Prausnitz and O'Connell. Vx is by McGowan's increments for C6H6.
TC, PC, VC, TB, OMEGA, VX = 562.05, 48.95e5, 256e-6, 353.24, 0.210, 71.64e-6
CO2 = Compound(0.04401, 304.1, 73.8e5, omega=0.239)
ETHANOL = Compound(0.046069, 513.9, 61.4e5, omega=0.644)
TIME = np.linspace(1, 6000, 6000)


def test_estimates_agree_with_chemicals():
    assert estimates.acentric_factor(TC, PC, TB) == pytest.approx(acentric.LK_omega(TB, TC, PC))
    brock_bird = interface.Brock_Bird(TB, TB, TC, PC)
    assert estimates.surface_tension(TC, PC, TB) == pytest.approx(brock_bird, rel=1e-4)
    rackett = volume.Rackett(0.6 * TC, TC, PC, PC * VC / (constants.R * TC))
    assert estimates.rackett_volume(TC, PC, VC) == pytest.approx(rackett)


def test_estimates_come_near_the_known_values_of_benzene():
    Vb = 0.07811 / PropsSI("D", "P", 101325, "Q", 0, "benzene")
    tension = 1e3 * PropsSI("I", "P", 101325, "Q", 0, "benzene")
    assert estimates.parachor(TC, PC, TB, Vb) == pytest.approx(1e6 * Vb * tension**0.25, rel=0.02)
    assert estimates.boiling_volume(VC) == pytest.approx(Vb, rel=0.02)
    assert estimates.critical_volume(TC, PC, OMEGA) == pytest.approx(VC, rel=0.03)
    assert estimates.mcgowan_volume(VC) == pytest.approx(VX, rel=0.1)
    assert estimates.critical_volume_from_mcgowan(VX) == pytest.approx(VC, rel=0.1)
    assert estimates.mcgowan_volume_from_boiling(Vb) == pytest.approx(VX, rel=0.1)
    sigma = estimates.lennard_jones_diameter(TC, PC, VC)
    assert sigma == pytest.approx(5.19e-10, rel=0.03)
    assert estimates.critical_volume_from_diameter(sigma) == pytest.approx(VC, rel=0.05)
    assert estimates.lennard_jones_energy(TC) == pytest.approx(TC / 1.2593, rel=0.03)  # Chung's.


def test_a_high_boiling_point_is_damped():
    """Joback gives 657 K for eicosane, which boils at 617 K."""
    assert estimates.damped_boiling_point(657.0) == pytest.approx(617, abs=25)
    assert estimates.damped_boiling_point(400.0) == 400


@pytest.mark.parametrize(("phase", "letter"), [("liquid", "l"), ("gas", "g")])
def test_each_root_of_peng_robinson_agrees_with_thermo(phase, letter):
    T, P = 280.0, 40e5
    theirs = thermo_eos.PR(Tc=CO2.Tc, Pc=CO2.Pc, omega=CO2.omega, T=T, P=P)
    eos = cubic.PR._replace(omega_a=theirs.c1, omega_b=theirs.c2)
    assert cubic.covolume(eos, CO2.Tc, CO2.Pc) == pytest.approx(theirs.b)
    rho = cubic.density(T, P, [1.0], [CO2], eos=eos, phase=phase)
    assert rho == pytest.approx(CO2.M / getattr(theirs, f"V_{letter}"))
    alpha, b = cubic.mix(eos, T, [1.0], [CO2])
    gibbs = cubic.residual_gibbs(eos, alpha, b * P / (constants.R * T), phase)
    assert gibbs == pytest.approx(getattr(theirs, f"lnphi_{letter}"))


def test_kij_weakens_the_attraction_between_unlike_molecules():
    twins = [CO2, CO2]
    pure, _ = cubic.mix(cubic.SRK, 300.0, [0.5, 0.5], twins)
    assert cubic.mix(cubic.SRK, 300.0, [0.5, 0.5], twins, kij=0.2)[0] == pytest.approx(0.9 * pure)
    state = (313.15, 200e5, [0.7, 0.3], [CO2, ETHANOL], [840.0, 788.0])
    assert mixing.corrected_density(*state, kij=0.1) < mixing.corrected_density(*state)


def test_the_density_of_the_thesis_is_too_compressible():
    def growth(density):
        return density(313.15, 100e5) - density(313.15, 1e5)

    true = growth(lambda T, P: PropsSI("D", "T", T, "P", P, "ethanol"))
    assert ethanol.thesis_density(313.15, 1e5) == pytest.approx(772, rel=0.005)
    assert growth(ethanol.thesis_density) / true == pytest.approx(2.3, rel=0.1)


def test_a_coated_tube_follows_golay():
    D, u, radius, length, k = 1e-8, 0.01, 2.6e-4, 10.0, 2.0
    plate = 2 * D / u + (1 + 6 * k + 11 * k**2) / (24 * (1 + k) ** 2) * radius**2 * u / D
    beta = tube.spread(D, u, radius, length, k=k)
    assert beta == pytest.approx(plate / (2 * length))
    assert tube.diffusivities(beta, u, radius, length, k=k)[0] == pytest.approx(D)


def test_the_moments_are_those_of_the_peak():
    signal = np.asarray(shapes.taylor_peak(TIME, 2000.0, 2e-3))
    mean = np.average(TIME, weights=signal)
    variance = np.average((TIME - mean) ** 2, weights=signal)
    assert tube.to_moments(2000.0, 2e-3) == pytest.approx((mean, variance))


def test_the_numbers_of_a_tube():
    # A sphere of 1 nm diffuses at 2.45e-10 m²/s in water at 25 °C.
    assert tube.hydrodynamic_radius(2.45e-10, 298.15, 0.89e-3) == pytest.approx(1e-9, rel=0.01)
    found = tube.criteria(1e-9, 0.01, 2.5e-4, 10.0, 1000.0, 1e-3, 0.1)
    assert found["reynolds"] == pytest.approx(5)
    assert found["dean_root_schmidt"] == pytest.approx(5 * 0.05 * 1000**0.5)


def test_the_other_forms_of_the_peak_agree_with_taylors():
    taylor = shapes.taylor_peak(TIME, 2000.0, 1e-4)
    width = 2000 * (2 * 1e-4) ** 0.5
    scaled = shapes.scaled_taylor_peak((TIME - 2000) / width, 2000 / TIME, 0.0, 1.0)
    np.testing.assert_allclose(scaled, taylor, atol=1e-12)
    long_run = shapes.aris_peak(TIME, 2000.0, 1e-4, 1 / (48 * 1e-4))
    np.testing.assert_allclose(long_run, taylor, atol=5e-3)


def test_the_time_between_two_detectors_is_inverse_gaussian():
    transit = stats.invgauss(2 * 2e-3, scale=1500 / (2 * 2e-3))
    expected = 0.25 * transit.pdf(TIME - 100) + 0.75 * transit.pdf(TIME - 300)
    first_peak = np.array([100.0, 300.0]), np.array([0.25, 0.75])
    found = shapes.second_detector(TIME, *first_peak, 1500.0, 2e-3)
    np.testing.assert_allclose(found, expected, atol=1e-12)
