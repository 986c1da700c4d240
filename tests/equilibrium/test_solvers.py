from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from thermo import unifac

import d12jax
from d12jax import equilibrium
from d12jax.equilibrium.mixture import excess_gibbs, predicted_k12
from d12jax.workflows.vle.binaries import all_tie_lines

RULE, ETHANOL = d12jax.phase_model(["CO2", "ethanol"], "psrk", "revised")


def solver(function):
    return jax.jit(partial(function, RULE))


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
    bubble, dew = solver(equilibrium.bubble_point), solver(equilibrium.dew_point)
    for T, P in ((290.0, 45e5), (313.15, 5e5), (313.15, 78e5), (373.15, 120e5)):
        lines = all_tie_lines(RULE, ETHANOL, T, np.array([P]))
        x, y = (np.array([z[0, 0], 1 - z[0, 0]]) for z in lines[:2])
        point = bubble(ETHANOL, T, x)
        np.testing.assert_allclose([point.P, *point.composition], [P, *y], rtol=1e-7)
        # At high pressure this gas has two dew points. The lower is on another tie line.
        drop = dew(ETHANOL, T, y)
        lower = all_tie_lines(RULE, ETHANOL, T, np.array([drop.P]))
        np.testing.assert_allclose(lower.x[0, 0], drop.composition[0], rtol=1e-6)
        np.testing.assert_allclose(lower.y[0, 0], y[0], rtol=1e-7)
        if P < 10e5:
            assert drop.P == pytest.approx(P, rel=1e-7)
        else:
            assert drop.P < 0.9 * P
    # Past the critical composition.
    assert not bubble(ETHANOL, 373.15, np.array([0.97, 0.03])).found
    pure = bubble(ETHANOL, 313.15, np.array([0.0, 1.0])).P
    np.testing.assert_allclose(
        pure, equilibrium.vapour_pressure(RULE, ETHANOL.components[1], 313.15), rtol=1e-9
    )
    assert pure == pytest.approx(17.9e3, rel=0.05)


def test_implicit_derivatives_agree_with_finite_differences(x64):
    def everything(T):
        lines = equilibrium.tie_lines(RULE, ETHANOL, T, 60e5)
        z = np.array([0.6, 0.4])
        return jax.numpy.stack(
            [
                lines.x[0],
                lines.y[0],
                equilibrium.bubble_point(RULE, ETHANOL, T, z).P,
                equilibrium.flash(RULE, ETHANOL, T, 60e5, z).vapour_fraction,
            ]
        )

    both = jax.jit(lambda T: jax.jvp(everything, (T,), (1.0,)))
    np.testing.assert_allclose(
        both(320.0)[1], (both(320.001)[0] - both(319.999)[0]) / 0.002, rtol=1e-5
    )


def test_a_three_component_flash(x64):
    _, mixture = d12jax.phase_model(["CO2", "ethanol", "hexane"], "psrk", "revised")
    generator = np.random.default_rng(0)
    z, P = generator.dirichlet([6, 1, 1], 200), generator.uniform(5e5, 110e5, 200)
    found = jax.jit(jax.vmap(lambda P, z: equilibrium.flash(RULE, mixture, 330.0, P, z)))(P, z)
    split = np.asarray(found.split)
    assert found.converged.all() and 50 < split.sum() < 190
    fraction, x, y = (np.asarray(a)[split] for a in found[:3])
    np.testing.assert_allclose(
        (1 - fraction[:, None]) * x + fraction[:, None] * y, z[split], atol=1e-12
    )
    np.testing.assert_allclose([x.sum(axis=1), y.sum(axis=1)], 1, atol=1e-10)
    fugacity = jax.jit(
        jax.vmap(
            lambda P, z: (
                jax.numpy.log(z) + equilibrium.log_fugacity_coefficients(RULE, mixture, 330.0, P, z)
            )
        )
    )
    np.testing.assert_allclose(fugacity(P[split], x), fugacity(P[split], y), atol=1e-9)
    assert (y[:, 0] > x[:, 0]).all()


def test_the_stability_test_agrees_with_the_tie_lines(x64):
    generator = np.random.default_rng(1)
    z, P = generator.uniform(0.02, 0.999, 500), generator.uniform(5e5, 100e5, 500)
    lines = all_tie_lines(RULE, ETHANOL, 323.15, P)
    distance = jax.jit(
        jax.vmap(lambda P, z: equilibrium.stability(RULE, ETHANOL, 323.15, P, z)[0])
    )(P, np.stack([z, 1 - z], axis=1))
    np.testing.assert_array_equal(
        distance < -1e-9, ((lines.x < z[:, None]) & (z[:, None] < lines.y)).any(axis=1)
    )


def test_float32_is_refused_clearly():
    with pytest.raises(TypeError, match="needs 64 bits"):
        equilibrium.tie_lines(RULE, ETHANOL, 313.15, 60e5)


def test_a_composition_is_divided_by_its_sum(x64):
    rule, mixture = d12jax.phase_model(["isopentane", "isobutane"], "pr")

    @jax.jit
    def everything(z):
        bubble = equilibrium.bubble_point(rule, mixture, 293.15, z)
        dew = equilibrium.dew_point(rule, mixture, 293.15, z)
        phases = equilibrium.flash(rule, mixture, 293.15, 2e5, z)
        return bubble.P, dew.P, phases.vapour_fraction, phases.x[0], phases.converged

    moles = np.array([2.0, 5.0])
    np.testing.assert_allclose(everything(moles), everything(moles / 7), rtol=1e-9, equal_nan=False)
    assert everything(moles)[0] == pytest.approx(2.34e5, rel=0.03)  # Raoult's law.
    for faulty in ([0.0, 0.0], [-0.2, 1.2]):
        *values, converged = everything(np.array(faulty))
        assert np.isnan(values).all() and not converged
    with pytest.raises(d12jax.InputError, match="each of the 2 components"):
        equilibrium.bubble_point(rule, mixture, 293.15, [0.2, 0.3, 0.5])
