from functools import partial

import jax
import mpmath
import numpy as np
import pytest
from thermo import eos_mix

from d12jax import Compound, InputError
from d12jax.fluids import cubic

PAIR = (
    Compound(0.04401, 304.1, 73.8e5, omega=0.239),
    Compound(0.046069, 513.9, 61.4e5, omega=0.644),
)
STATES = {
    "liquid": (300.0, 1e7, 0.6),
    "gas": (400.0, 1e5, 0.1),
    "near-critical": (305.0, 75e5, 0.0),
    "pure liquid": (300.0, 1e5, 1.0),
}


@pytest.mark.parametrize(
    ("eos", "theirs"), [(cubic.SRK, eos_mix.SRKMIX), (cubic.PR, eos_mix.PRMIX)], ids=["srk", "pr"]
)
def test_volumes_agree_with_thermo(eos, theirs, x64):
    generator = np.random.default_rng(0)
    T = generator.uniform(230, 600, 400)
    P = 10 ** generator.uniform(3, 8, 400)
    x = generator.random(400)
    T[:100] = generator.uniform(300, 310, 100)
    P[:100] = generator.uniform(68e5, 80e5, 100)
    x[:100] = 0.01 * x[:100]
    same = eos._replace(omega_a=theirs.c1, omega_b=theirs.c2)  # thermo does not round these.
    ours = {
        phase: cubic.molar_volume(T, P, (1 - x, x), PAIR, 0.0789, same, phase)
        for phase in cubic.PHASES
    }
    constants = {
        "Tcs": [304.1, 513.9],
        "Pcs": [73.8e5, 61.4e5],
        "omegas": [0.239, 0.644],
        "kijs": [[0, 0.0789], [0.0789, 0]],
    }
    two_roots = 0
    for i in range(400):
        state = theirs(T=T[i], P=P[i], zs=[1 - x[i], x[i]], **constants)
        roots = {
            getattr(state, f"V_{p}"): getattr(state, f"G_dep_{p}")
            for p in "lg"
            if hasattr(state, f"V_{p}")
        }
        two_roots += len(roots) == 2
        np.testing.assert_allclose(
            [ours[phase][i] for phase in cubic.PHASES],
            [min(roots, key=roots.get), min(roots), max(roots)],
            rtol=1e-9,
        )
    assert two_roots > 50


@pytest.mark.parametrize("eos", [cubic.SRK, cubic.PR], ids=["srk", "pr"])
def test_roots_agree_with_mpmath_and_exceed_the_covolume(eos, x64):
    generator = np.random.default_rng(1)
    alpha, B = 10 ** generator.uniform(-2, 1.8, 300), 10 ** generator.uniform(-9, 1, 300)
    liquid, gas = (
        np.asarray(cubic.compressibility(eos, phase, alpha, B)) for phase in ("liquid", "gas")
    )
    p, w = eos.c1 + eos.c2, eos.c1 * eos.c2
    for a, b, *ours in zip(alpha, B, liquid, gas, strict=True):
        with mpmath.workdps(50):
            a, b = mpmath.mpf(a), mpmath.mpf(b)
            powers = [
                -b * b * (a + w + w * b),
                a * b + (w - p) * b * b - p * b,
                -(1 + b - p * b),
                1,
            ]
            roots = mpmath.polyroots(powers, maxsteps=300, extraprec=200, asc=True)
            real = [float(z.real) for z in roots if abs(z.imag) < 1e-30 and z.real > b]
        np.testing.assert_allclose(ours, [min(real), max(real)], rtol=1e-10)


def test_the_critical_point_and_very_hot_gas_have_a_density(x64):
    assert 300 < cubic.density(304.1, 73.8e5, (1.0,), PAIR[:1]) < 450
    assert cubic.density(5000.0, 1e5, (1.0,), PAIR[:1]) == pytest.approx(
        1e5 * 0.04401 / (8.314462 * 5000), rel=1e-3
    )


@pytest.mark.parametrize("state", STATES.values(), ids=list(STATES))
def test_gradients_agree_with_finite_differences(state, x64):
    def density(u):
        return cubic.density(
            u[0] * state[0],
            u[1] * state[1],
            (2 - u[2] - state[2], state[2] + u[2] - 1),
            PAIR,
            0.0789 * u[3],
        )

    steps = 1e-7 * np.eye(4)
    differences = (density((1 + steps).T) - density((1 - steps).T)) / 2e-7
    np.testing.assert_allclose(jax.grad(density)(np.ones(4)), differences, rtol=1e-5, atol=1e-5)


def test_the_thesis_test_value_also_in_float32():
    assert cubic.density(313.15, 200e5, (0.9233, 0.0767), PAIR, 0.0789) == pytest.approx(
        788.297, rel=1e-4
    )


EQUATIONS = {"srk": cubic.SRK, "pr": cubic.PR, "own": cubic.PR._replace(c1=3.0, c2=-0.5)}


def exact_roots(eos, alpha, B):
    """The smallest and the largest Z > B, and the gas's Gibbs energy less the liquid's."""
    with mpmath.workdps(60):
        a, b, c1, c2 = map(mpmath.mpf, (alpha, B, eos.c1, eos.c2))
        p, w = c1 + c2, c1 * c2
        powers = [-b * b * (a + w + w * b), b * (a - p + (w - p) * b), (p - 1) * b - 1, 1]
        roots = mpmath.polyroots(powers, maxsteps=500, extraprec=300, asc=True)
        real = sorted(z.real for z in roots if abs(z.imag) < 1e-50 and z.real > b)

        def energy(z):
            return z - mpmath.log(z - b) - a / (c1 - c2) * mpmath.log((z + c1 * b) / (z + c2 * b))

        return float(real[0]), float(real[-1]), float(energy(real[-1]) - energy(real[0]))


def compiled(eos, phase):
    return jax.jit(lambda alpha, B: cubic.compressibility(eos, phase, alpha, B))


@pytest.mark.parametrize("eos", EQUATIONS.values(), ids=list(EQUATIONS))
def test_compiled_roots_hold_in_a_high_vacuum(eos, x64):
    generator = np.random.default_rng(2)
    alpha, B = 10 ** generator.uniform(-2, 2, 128), 10 ** generator.uniform(-24, -6, 128)
    liquid, gas, excess = np.transpose(list(map(partial(exact_roots, eos), alpha, B)))
    expected = {"stable": np.where(excess > 0, liquid, gas), "liquid": liquid, "gas": gas}
    for phase, Z in expected.items():
        np.testing.assert_allclose(compiled(eos, phase)(alpha, B), Z, rtol=1e-12)


@pytest.mark.parametrize("eos", EQUATIONS.values(), ids=list(EQUATIONS))
def test_the_stable_phase_changes_where_the_gibbs_energies_cross(eos, x64):
    alpha = 6.5 * np.geomspace(1, 8, 32)
    stable = compiled(eos, "stable")
    gas, liquid = np.full(32, 1e-30), np.full(32, 0.1)
    for _ in range(70):  # Until they are neighbouring floats.
        middle = np.sqrt(gas * liquid)
        is_liquid = stable(alpha, middle) < 4 * middle
        gas, liquid = np.where(is_liquid, gas, middle), np.where(is_liquid, middle, liquid)
    Z_liquid, Z_gas, excess = np.transpose(list(map(partial(exact_roots, eos), alpha, gas)))
    np.testing.assert_allclose(excess, 0, atol=1e-9)
    np.testing.assert_allclose(stable(alpha, gas), Z_gas, rtol=1e-12)
    np.testing.assert_allclose(stable(alpha, liquid), Z_liquid, rtol=1e-12)


@pytest.mark.parametrize("eos", [cubic.SRK, cubic.PR], ids=["srk", "pr"])
@pytest.mark.parametrize(("wide", "tolerance"), [(True, 1e-12), (False, 1e-4)], ids=["64", "32"])
def test_every_root_near_the_critical_point_solves_the_equation(eos, wide, tolerance):
    critical = {
        cubic.SRK: (4.933962451828, 0.086640349965),
        cubic.PR: (5.877359948604, 0.077796074),
    }
    generator = np.random.default_rng(3)
    distance = generator.normal(size=(2, 20_000)) * 10 ** generator.uniform(-12, -1, (2, 20_000))
    alpha, B = np.array(critical[eos])[:, None] * (1 + distance)
    for phase in cubic.PHASES:
        with jax.enable_x64(wide):
            Z = np.asarray(compiled(eos, phase)(alpha, B), float)
        pressure = 1 / (Z - B) - alpha * B / ((Z + eos.c1 * B) * (Z + eos.c2 * B))
        np.testing.assert_allclose(pressure, 1, rtol=tolerance)


def test_a_kij_may_name_its_pair_in_either_order_but_counts_from_0():
    def density(kij):
        return cubic.density(313.15, 200e5, (0.9, 0.1), PAIR, kij)

    assert density({(1, 0): 0.08}) == density({(0, 1): 0.08}) == density(0.08) != density({})
    with pytest.warns(UserWarning, match="like a matrix"):
        grid = density(np.array([[0, 0.08], [0.08, 0]]))
    np.testing.assert_allclose(grid[0], [density(0.0), density(0.08)], rtol=1e-4)
    assert density(np.full((2, 2), 0.08)).shape == (2, 2)  # One kij for each of four states.
    with pytest.raises(InputError, match="count from 0"):
        density({(1, 2): 0.08})
    with pytest.raises(InputError, match="count from 0"):
        cubic.mix(cubic.PR, 313.0, (8, 1, 1), (*PAIR, PAIR[1]), {(1, 2): 0.1, (1, 3): 0.1})


def test_the_constants_of_the_equation_may_be_traced(x64):
    def density(eos):
        return cubic.density(280.0, np.array([40e5, 43e5, 200e5]), (1.0,), PAIR[:1], eos=eos)

    np.testing.assert_allclose(jax.jit(density)(cubic.PR), density(cubic.PR), rtol=1e-12)
