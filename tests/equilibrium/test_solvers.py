from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from quick import quick_jit
from thermo import PR, PRMIX, SRK, unifac

import d12jax
from d12jax import equilibrium
from d12jax.equilibrium.mixture import excess_gibbs, predicted_k12
from d12jax.solve import map_rows
from d12jax.workflows.vle.binaries import all_tie_lines, liquids_and_gases

RULE, ETHANOL = d12jax.phase_model(["CO2", "ethanol"], "psrk", "revised")


def at_each(function, *columns):
    """The function at each row of the columns. A few rows need no compilation."""
    return map_rows(lambda row: function(*row), tuple(np.array(one, float) for one in columns))


def binary(x1):
    return np.stack([x1, 1 - x1], axis=1)


def test_the_reference_states(published, x64):
    for (rule, name), rows in pd.read_csv(published / "vle_reference.csv").groupby(["rule", "set"]):
        table = rows.assign(component1="CO2").rename(
            columns={"solute": "component2", "x_CO2": "x1", "y_CO2": "y1"}
        )
        ours = d12jax.vle(
            table[["component1", "component2", "T_K", "P_bar", "x1", "y1"]], rule.lower(), name
        ).rows
        np.testing.assert_allclose(
            ours[["x1", "y1", "tie_lines"]], table[["x1", "y1", "n_tie_lines"]], atol=1e-6, rtol=0
        )
        for row in table.dropna(subset="x1")[::4].itertuples():
            model = d12jax.phase_model(["CO2", row.component2], rule.lower(), name)
            log_phi = equilibrium.log_fugacity_coefficients(
                *model, row.T_K, row.P_bar * 1e5, [row.x1, 1 - row.x1]
            )
            np.testing.assert_allclose(log_phi, [row.lnphi1_x, row.lnphi2_x], atol=1e-6)
            assert rule != "WS" or predicted_k12(*model) == pytest.approx(row.k12, abs=1e-7)


@pytest.mark.parametrize(
    ("rule", "groups", "tables"),
    [
        ("psrk", [{1: 1, 2: 1, 14: 1}, {1: 2, 2: 4}], (unifac.UFSG, unifac.UFIP, 0)),
        ("ws", [{1: 1, 2: 1, 14: 1}, {1: 2, 2: 4}], (unifac.DOUFSG, unifac.DOUFIP2016, 1)),
    ],
)
def test_unifac_agrees_with_thermo(rule, groups, tables, x64):
    gibbs = excess_gibbs(*d12jax.phase_model(["ethanol", "hexane"], rule, "published"), 320.0)
    theirs = unifac.UNIFAC.from_subgroups(320.0, [0.3, 0.7], groups, *tables)
    log_gamma = jax.grad(lambda n: n.sum() * gibbs(list(n / n.sum())))(np.array([0.3, 0.7]))
    np.testing.assert_allclose(log_gamma, np.log(theirs.gammas()), rtol=1e-10)


def test_never_trivial_and_found_close_to_the_critical_point():
    P = np.linspace(60e5, 90e5, 3001)
    lines = all_tie_lines(RULE, ETHANOL, 313.15, P)
    found, gap = lines.found[:, 0], (lines.y - lines.x)[:, 0]
    assert (np.diff(found.astype(int)) <= 0).all() and not found[-1]
    assert 1e-4 < gap[found].min() < 0.01
    assert (np.diff(lines.x[found, 0]) > 0).all()  # The labels never flip.


def test_the_order_of_components_and_states_does_not_matter():
    P = np.random.default_rng(0).uniform(1e5, 80e5, 101)
    forward = all_tie_lines(RULE, ETHANOL, 313.15, P)
    backward = all_tie_lines(
        *d12jax.phase_model(["ethanol", "CO2"], "psrk", "revised"), 313.15, P[::-1]
    )
    np.testing.assert_allclose(
        [1 - backward.x[::-1], 1 - backward.y[::-1]], [forward.x, forward.y], atol=1e-9
    )


def test_bubble_and_dew_points_lie_on_the_tie_lines(x64):
    T = np.array([290.0, 313.15, 313.15, 373.15])
    P = np.array([45e5, 5e5, 78e5, 120e5])
    lines = all_tie_lines(RULE, ETHANOL, T, P)
    x, y = lines.x[:, 0], lines.y[:, 0]

    # The last two are past the critical composition, and pure ethanol.
    points = at_each(
        lambda T, x: equilibrium.bubble_point(RULE, ETHANOL, T, x),
        np.append(T, [373.15, 313.15]),
        binary(np.append(x, [0.97, 0.0])),
    )
    assert points.found.tolist() == [True, True, True, True, False, True]
    np.testing.assert_allclose(points.P[:4], P, rtol=1e-7)
    np.testing.assert_allclose(points.composition[:4], binary(y), rtol=1e-7)
    pure = equilibrium.vapour_pressure(RULE, ETHANOL.components[1], 313.15)
    np.testing.assert_allclose(points.P[-1], pure, rtol=1e-9)
    assert points.P[-1] == pytest.approx(17.9e3, rel=0.05)

    # At high pressure each gas has two dew points. The lower is on another tie line.
    drops = at_each(lambda T, y: equilibrium.dew_point(RULE, ETHANOL, T, y), T, binary(y))
    lower = all_tie_lines(RULE, ETHANOL, T, drops.P)
    np.testing.assert_allclose(lower.x[:, 0], drops.composition[:, 0], rtol=1e-6)
    np.testing.assert_allclose(lower.y[:, 0], y, rtol=1e-7)
    is_low = P < 10e5
    np.testing.assert_allclose(drops.P[is_low], P[is_low], rtol=1e-7)
    assert (drops.P[~is_low] < 0.9 * P[~is_low]).all()


def test_implicit_derivatives_agree_with_finite_differences(x64):
    def everything(T):
        lines = equilibrium.tie_lines(RULE, ETHANOL, T, 60e5)
        z = np.array([0.6, 0.4])
        bubble = equilibrium.bubble_point(RULE, ETHANOL, T, z)
        phases = equilibrium.flash(RULE, ETHANOL, T, 60e5, z)
        return jax.numpy.stack([lines.x[0], lines.y[0], bubble.P, phases.vapour_fraction])

    T = [319.999, 320.0, 320.001]

    def with_slopes(T):
        return jax.jvp(everything, (T,), (1.0,))

    both, changes = at_each(lambda T: jax.jvp(with_slopes, (T,), (1.0,)), T)
    for values, slopes in zip(both, changes, strict=True):  # The first and the second derivatives.
        differences = (values[2] - values[0]) / 0.002
        np.testing.assert_allclose(slopes[1], differences, rtol=1e-5, equal_nan=False)


def test_a_three_component_flash(x64):
    _, mixture = d12jax.phase_model(["CO2", "ethanol", "hexane"], "psrk", "revised")
    generator = np.random.default_rng(0)
    z, P = generator.dirichlet([6, 1, 1], 200), generator.uniform(5e5, 110e5, 200)
    found = quick_jit(jax.vmap(partial(equilibrium.flash, RULE, mixture, 330.0)))(P, z)
    split = np.asarray(found.split)
    assert found.converged.all() and 50 < split.sum() < 190
    fraction, x, y = (np.asarray(a)[split] for a in found[:3])
    np.testing.assert_allclose(
        (1 - fraction[:, None]) * x + fraction[:, None] * y, z[split], atol=1e-12
    )
    np.testing.assert_allclose([x.sum(axis=1), y.sum(axis=1)], 1, atol=1e-10)

    def log_fugacity(P, z):
        return jax.numpy.log(z) + equilibrium.log_fugacity_coefficients(RULE, mixture, 330.0, P, z)

    in_x, in_y = at_each(log_fugacity, P[split], x), at_each(log_fugacity, P[split], y)
    np.testing.assert_allclose(in_x, in_y, atol=1e-9)
    assert (y[:, 0] > x[:, 0]).all()


def test_the_stability_test_agrees_with_the_tie_lines(x64):
    generator = np.random.default_rng(1)
    z, P = generator.uniform(0.02, 0.999, 500), generator.uniform(5e5, 100e5, 500)
    lines = all_tie_lines(RULE, ETHANOL, 323.15, P)
    distance, _ = at_each(
        lambda P, z: equilibrium.stability(RULE, ETHANOL, 323.15, P, z), P, binary(z)
    )
    np.testing.assert_array_equal(
        distance < -1e-9, ((lines.x < z[:, None]) & (z[:, None] < lines.y)).any(axis=1)
    )


def test_float32_is_refused_clearly():
    with pytest.raises(TypeError, match="needs 64 bits"):
        equilibrium.tie_lines(RULE, ETHANOL, 313.15, 60e5)


@jax.jit  # It is traced once for both tests.
def by_peng_robinson(row):
    mixture, T, P, z = row
    rule = equilibrium.RULES["pr"]
    bubble = equilibrium.bubble_point(rule, mixture, T, z)
    dew = equilibrium.dew_point(rule, mixture, T, z)
    return bubble, dew, equilibrium.flash(rule, mixture, T, P, z)


def test_a_composition_is_divided_by_its_sum(x64):
    rule, mixture = d12jax.phase_model(["isopentane", "isobutane"], "pr")
    amounts = [[2.0, 5.0], [2 / 7, 5 / 7], [0.0, 0.0], [-0.2, 1.2]]
    bubble, dew, phases = map_rows(by_peng_robinson, (mixture, 293.15, 2e5, np.array(amounts)))
    values = np.stack([bubble.P, dew.P, phases.vapour_fraction, phases.x[:, 0]], axis=1)
    np.testing.assert_allclose(values[0], values[1], rtol=1e-9, equal_nan=False)
    assert bubble.P[0] == pytest.approx(2.34e5, rel=0.03)  # Raoult's law.
    assert np.isnan(values[2:]).all()
    assert phases.converged.tolist() == [True, True, False, False]
    with pytest.raises(d12jax.InputError, match="each of the 2 components"):
        equilibrium.bubble_point(rule, mixture, 293.15, [0.2, 0.3, 0.5])


def test_liquid_and_gas_on_both_sides_of_an_azeotrope(x64):
    _, mixture = d12jax.phase_model(["CO2", "ethane"], "pr", {"carbon dioxide/ethane:kij": 0.13})
    Tc, Pc, omega = ([one[i] for one in mixture.components] for i in range(3))
    T, P, feeds = 250.0, 19.5e5, binary(np.array([0.35, 0.92]))
    bubble, dew, phases = map_rows(by_peng_robinson, (mixture, T, P, feeds))

    def assert_equilibrium(P, x, y):
        kijs = [[0, 0.13], [0.13, 0]]
        liquid, gas = (PRMIX(Tc, Pc, omega, list(z), kijs, T=T, P=P) for z in (x, y))
        np.testing.assert_allclose(liquid.fugacities_l, gas.fugacities_g, rtol=1e-3)

    assert bubble.found.all() and dew.found.all() and phases.split.all()
    for i, z in enumerate(feeds):
        assert_equilibrium(bubble.P[i], z, bubble.composition[i])
        assert_equilibrium(dew.P[i], dew.composition[i], z)
        assert_equilibrium(P, phases.x[i], phases.y[i])


def test_a_lower_order_keeps_the_values_and_their_slopes(x64):
    def with_slopes(order):
        def both(T):
            lines = equilibrium.tie_lines(RULE, ETHANOL, T, 60e5, order=order)
            return lines.x[0], equilibrium.bubble_point(RULE, ETHANOL, T, [3, 2], order=order).P

        return at_each(lambda T: jax.jvp(both, (T,), (1.0,)), [320.0])

    np.testing.assert_allclose(with_slopes(1), with_slopes(2), rtol=1e-9, equal_nan=False)


@pytest.mark.parametrize("rule", ["pr", "srk"])
def test_the_vapour_pressure_and_its_slope_hold_up_to_the_critical_point(rule, x64):
    rule, mixture = d12jax.phase_model(["ethanol"], rule)
    (ethanol,) = mixture.components
    Tc, Pc, omega = ethanol[:3]

    def with_slope(T):
        return jax.jvp(partial(equilibrium.vapour_pressure, rule, ethanol), (T,), (1.0,))

    T = Tc - np.array([300, 100, 10, 1, 0.1, 0.03, 0.01, 1e-3, 1e-6])
    P, slope = at_each(with_slope, T)
    theirs = {"pr": PR, "srk": SRK}[rule.name](Tc, Pc, omega, T=300.0, P=1e5)
    # Their Ωa and Ωb have more digits.
    np.testing.assert_allclose(P, [theirs.Psat(one) for one in T], rtol=3e-3)
    np.testing.assert_allclose(slope, [theirs.dPsat_dT(one) for one in T], rtol=3e-3)
    assert np.isnan(at_each(with_slope, [Tc, Tc + 50])[0]).all()


def test_the_vapour_pressure_of_an_equation_whose_constants_are_traced():
    def pressure(T, c1):
        rule = RULE._replace(eos=RULE.eos._replace(c1=c1))
        return equilibrium.vapour_pressure(rule, ETHANOL.components[1], T)

    T = [280.0, 500.0]
    plain = at_each(lambda T: pressure(T, 1.0), T)
    np.testing.assert_allclose(at_each(pressure, T, [1.0, 1.0]), plain, rtol=1e-10)


@pytest.mark.parametrize(
    ("pair", "T", "azeotrope"),
    [
        (("CO2", "ethane"), 280.0, 0.7),
        (("benzene", "cyclohexane"), 343.0, 0.53),
        (("ethanol", "hexane"), 330.0, 0.325),
    ],
)
def test_narrow_tie_lines_are_found_once_on_each_side_of_an_azeotrope(pair, T, azeotrope):
    """The bubble points come from another solver, which follows the boundary."""
    rule, mixture = d12jax.phase_model(pair, "psrk", "standard")
    x = np.linspace(0.01, 0.99, 99)
    x = x[np.abs(x - azeotrope) > 0.04]
    bubble = at_each(lambda z: equilibrium.bubble_point(rule, mixture, T, z, 0), binary(x))
    lines = liquids_and_gases(rule, mixture, T, bubble.P)
    is_own = np.abs(lines.x - x[:, None]) < 1e-6
    assert (is_own.sum(axis=1) == 1).all()
    np.testing.assert_allclose(lines.y[is_own], bubble.composition[:, 0], atol=1e-6)


def test_a_second_call_with_plain_numbers_compiles_nothing(x64, caplog):
    ethanol = ETHANOL.components[1]
    first = equilibrium.vapour_pressure(RULE, ethanol, 330.0)
    with jax.log_compiles():
        second = equilibrium.vapour_pressure(rule=RULE, component=ethanol, T=340.0)
    assert not caplog.records and second > first


def test_tie_lines_refuse_three_components(x64):
    with pytest.raises(d12jax.InputError, match="two components"):
        equilibrium.tie_lines(RULE, ETHANOL._replace(components=ETHANOL.components * 2), 313.0, 5e6)


def test_random_mixtures_are_stable_and_agree_with_thermo(x64):
    from benchmarks.accuracy import stable

    found = [one for problem in stable.problems(24, 1, (3,)) for one in stable.verdicts(*problem)]
    assert not [one for one in found if "WRONG" in one or one == "flash: none"]
    assert found.count("flash: 3 stable, as thermo") and found.count("dew_point: stable") > 18


def test_wet_hexane_and_three_phases(x64):
    """At 303.15 K, water boils at 4.25 kPa and hexane at 24.9 kPa. They hardly mix."""
    from benchmarks.accuracy.stable import RULE as rule

    _, mixture = d12jax.phase_model(["water", "hexane", "methanol"], "pr")
    lowest = equilibrium.dew_point(rule, mixture, 303.15, np.array([0.05, 0.95, 0]))
    assert lowest.P == pytest.approx(24.9e3 / 0.95, rel=0.03) and lowest.composition[1] > 0.9
    nearly_pure = equilibrium.dew_point(rule, mixture, 303.15, np.array([0, 0.999, 0.001]))
    assert nearly_pure.P == pytest.approx(24.9e3, rel=0.03)
    together = equilibrium.bubble_point(rule, mixture, 303.15, np.array([0.5, 0.5, 0]))
    assert together.P == pytest.approx(24.9e3 + 4.25e3, rel=0.04)

    _, mixture = d12jax.phase_model(["water", "methane", "decane"], "pr")
    state = (rule, mixture, 367.15, 25e5, np.array([0.3, 0.3, 0.4]))
    two, three = equilibrium.flash(*state), equilibrium.all_phases(*state)
    assert two.three_phases and not two.converged and np.isnan(two.x).all()
    assert three.number == 3 and three.fractions[0] == pytest.approx(0.26, abs=0.01)


def test_the_derivatives_hold_beside_a_third_phase(x64):
    model = d12jax.phase_model(["water", "methane", "decane"], "pr")
    z = np.array([0.3, 0.1, 0.6])

    def both(T):
        gas = equilibrium.all_phases(*model, T, 10e5, z).fractions[0]
        return jax.numpy.stack([gas, equilibrium.bubble_point(*model, T, z, 1).P])

    with_slopes = quick_jit(lambda T: jax.jvp(both, (T,), (1.0,)))
    (below, _), (_, slopes), (above, _) = map(with_slopes, (359.99, 360.0, 360.01))
    np.testing.assert_allclose(slopes, (above - below) / 0.02, rtol=1e-5, equal_nan=False)


def test_the_program_of_a_flash_does_not_grow_with_the_components(x64):
    names = ["CO2", "methane", "ethane", "propane", "butane", "pentane", "hexane", "toluene"]

    def length(count):
        model = d12jax.phase_model(names[:count])
        traced = jax.make_jaxpr(lambda z: equilibrium.flash(*model, 330.0, 3e6, z))(np.ones(count))
        return str(traced).count(" = ")

    assert length(8) < 1.1 * length(3)


@pytest.mark.parametrize("kij", [[[0, 0.1], [0, 0]], [[0.1, 0.1], [0.1, 0.1]]])
def test_a_matrix_of_kij_is_symmetric_with_an_empty_diagonal(kij):
    rule, mixture = d12jax.phase_model(["CO2", "ethane"], "pr", {"carbon dioxide/ethane:kij": 0.1})
    with pytest.raises(d12jax.InputError, match="symmetric"):
        equilibrium.flash(rule, mixture._replace(kij=np.array(kij)), 250.0, 2e6, [0.5, 0.5])
