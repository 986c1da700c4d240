"""`ok`, `proven` and `on_bound` are said only where they are true."""

import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit, linprog

import d12jax
from benchmarks.accuracy import search
from d12jax import InputError, fit_curves, uncertainty
from d12jax.solve import map_rows

X = np.arange(11.0)
RIPPLE = 0.1 * np.sin(9 * X)
GLOBALS = {"factor": 1.0}


def line(x, slope, offset):
    return slope * x + offset


def scaled(x, a):
    return a * GLOBALS["factor"] * x


def polynomial(T, **c):
    return sum(value * T ** int(name[1:]) for name, value in c.items())


@pytest.mark.parametrize("objective", ["absolute", "aard"])
def test_a_derivative_that_is_nan_only_in_part_is_not_taken_for_zero(objective):
    """At x = 0 the root's derivative is NaN, and the true derivative is 40."""

    def function(x, D, sqrt=jnp.sqrt):
        return sqrt(D * x) + 40 * D * (x == 0)

    y = function(X, 2.0, np.sqrt) + RIPPLE + 3 * (X == 0)
    grid = np.linspace(1.9, 2.2, 30001)
    deviations = function(X, grid[:, None], np.sqrt) - y
    loss = np.abs(deviations / y) if objective == "aard" else deviations**2
    found = fit_curves(function, X, y, {"D": 1.0}, objective=objective)
    assert found.values[0, 0] == pytest.approx(grid[loss.sum(axis=1).argmin()], abs=1e-4)
    assert np.isfinite(uncertainty.covariance(found).stderr).all()


@pytest.mark.usefixtures("either_route")
def test_a_start_where_the_derivative_is_infinite():
    found = fit_curves(
        lambda x, D: jnp.sqrt(D) * x, X, 2 * X, {"D": 0.0}, objective="absolute", starts=1
    )
    assert found.values[0] == pytest.approx([4])


@pytest.mark.parametrize("objective", ["absolute", "aard"])
@pytest.mark.parametrize("starts", [1, 16])
def test_a_guess_that_never_moved_is_not_ok(objective, starts):
    x = np.linspace(500, 600, 50)
    y = np.exp(-(((x - 550) / 10) ** 2)) + 0.1

    def peak(x, height, centre, width):
        return height * jnp.exp(-(((x - centre) / width) ** 2)) + 0.1

    assert (
        fit_curves(peak, x, y, [1, 1, 1], objective=objective, starts=starts).status[0]
        == "no_gradient"
    )


@pytest.mark.parametrize("linear", [False, True])
def test_a_parameter_that_the_function_ignores_is_not_ok(linear):
    found = fit_curves(
        lambda x, a, b: a * x + 1, X, 3 * X + 1 + RIPPLE, {"a": 1.0, "b": 1.0}, linear=linear
    )
    assert found.status[0] == "no_gradient" and found.values[0, 0] == pytest.approx(3, rel=0.02)


@pytest.mark.usefixtures("either_route")
def test_an_optimum_at_zero_is_ok():
    found = fit_curves(
        line, X - 5, 3 * (X - 5), {"slope": 1.0, "offset": 0.0}, objective="absolute"
    )
    assert found.status[0] == "ok" and found.values[0] == pytest.approx([3, 0], abs=1e-9)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("objective", ["absolute", "aard"])
@pytest.mark.parametrize("degree", [3, 5, 6, 8, 11])
def test_an_ill_conditioned_fit_is_right_or_not_ok(degree, objective, linear):
    generator, T = np.random.default_rng(degree), np.linspace(308, 333, 40)
    design = np.vander((T - 320) / 12, degree + 1)
    y = 20 + design @ generator.normal(size=degree + 1) + 0.001 * generator.normal(size=40)
    if objective == "absolute":
        least = np.linalg.lstsq(design, y)[1][0]
    else:
        least = -linprog(
            -np.ones(40), A_eq=(design / y[:, None]).T, b_eq=np.zeros(degree + 1), bounds=(-1, 1)
        ).fun
    guess = {f"c{i}": float(i == 0) for i in range(degree + 1)}
    found = fit_curves(polynomial, T, y, guess, linear=linear, objective=objective, starts=2)
    is_right = found.objective[0] < 1.01 * least
    assert is_right or (found.status[0] != "ok" and not found.proven[0])
    assert is_right or degree > 3


@pytest.mark.parametrize(
    "function",
    [
        lambda x, w: 3 + jnp.sin(w * x),
        lambda x, w: 3 + jnp.abs(w) * x,
        lambda x, w: 3 + w * x + jnp.where(w > 50, -40 * x, 0),
    ],
)
def test_a_nonlinear_function_is_never_proven(function):
    y = 3 + np.sin(4.3 * X) + X
    local = fit_curves(function, X, y, {"w": 1.0}, starts=1).values[0, 0]
    assert not fit_curves(function, X, y, {"w": local}, linear=True).proven[0]


def test_a_transform_is_checked_too():
    y = 9 * (X + 1) + RIPPLE
    right, wrong = ((lambda a, n=n: [a**n], lambda c, n=n: [c ** (1 / n)]) for n in (2, 3))
    proven = [
        fit_curves(lambda x, a: a**2 * x, X + 1, y, {"a": 3.0}, linear=pair).proven[0]
        for pair in (right, wrong)
    ]
    assert proven == [True, False]


@pytest.mark.usefixtures("either_route")
def test_equal_bounds_fix_a_parameter():
    y = 3 * X + 2 + RIPPLE
    (slope,), ((variance,),) = curve_fit(lambda x, slope: line(x, slope, 2), X, y)
    found = fit_curves(line, X, y, [1, 1], bounds={"offset": (2, 2)}, objective="absolute")
    assert found.status[0] == "ok" and found.values[0] == pytest.approx([slope, 2])
    for errors in (uncertainty.covariance(found), uncertainty.profile(found)):
        assert errors.stderr[0] == pytest.approx([variance**0.5, 0], rel=1e-4)
        assert errors.dof[0] == 10 and not errors.undetermined.any()
    assert fit_curves(line, X[1:2], y[1:2], [1, 1], bounds={"offset": (2, 2)}).status[0] == "ok"


@pytest.mark.parametrize("objective", ["absolute", "aard"])
@pytest.mark.parametrize("unit", [1e-15, 1e-9, 1, 1e9])
def test_on_bound_holds_at_any_scale(unit, objective):
    y = 1.5 * unit * (X + 1 + RIPPLE)
    for bounds, expected in (((0, 1e12), False), ((0, unit), True), ((2 * unit, None), True)):
        found = fit_curves(
            lambda x, D: D * x, X + 1, y, {"D": unit / 2}, bounds={"D": bounds}, objective=objective
        )
        assert found.on_bound[0, 0] == expected


def test_the_order_of_rows_changes_nothing():
    """One row, which a sample of the rows would miss, forbids the optimum of the others."""
    generator = np.random.default_rng(0)
    V = generator.uniform(55, 90, 600)
    D = np.round(2.5e-6 * (V - 45) * generator.normal(1, 0.01, 600), 6)
    V[0], D[0] = 43, 3e-5
    table = pd.DataFrame(
        {
            "solute": "benzene",
            "solvent1": "CO2",
            "T_K": 313.0,
            "rho_g_cm3": 44.01 / V,
            "D12_cm2_s": D,
        }
    )
    fits = [
        d12jax.fit(table.sample(frac=1, random_state=i), "ertl-dullien", objective="relative")
        for i in range(3)
    ]
    for result in fits:
        assert result.fits["status"][0] == "ok"
        assert result.parameters["value"].tolist() == fits[0].parameters["value"].tolist()


@pytest.mark.parametrize("model", search.NONLINEAR, ids=lambda model: model.name)
def test_the_default_search_comes_as_low_as_the_exhaustive_one(model):
    assert search.shortfalls(model, 30, seed=1).max() < search.SAME


def test_exhaustive_is_each_start_run_alone():
    x, options = np.linspace(0, 6, 30), {"bounds": {"w": (0.1, 8)}}
    y = 3 + np.sin(4.3 * x)

    def wave(x, w):
        return 3 + jnp.sin(w * x)

    together = fit_curves(wave, x, y, {"w": 1.0}, exhaustive=True, **options)
    starts = together.box.starts(np.ones((1, 1)), 16, 0)[0, :, 0]
    alone = np.array(
        [fit_curves(wave, x, y, {"w": w}, starts=1, **options).values[0, 0] for w in starts]
    )
    assert together.reached[0] == np.isclose(alone, 4.3).sum() > 0


def test_the_count_of_starts_is_worded_truly(data):
    assert "16/16 screened" in repr(d12jax.fit(data / "ethers.csv", "tlsm-en"))
    assert "16/16 starts" in repr(d12jax.fit(data / "ethers.csv", "tlsm-en", exhaustive=True))


@pytest.mark.parametrize("intervals", ["bootstrap", "profile"])
def test_intervals_from_three_systems_are_flagged(data, intervals):
    result = d12jax.fit(data / "ethers.csv", "dhb", pool=True, intervals=intervals, resamples=50)
    assert "too narrow" in " ".join(result.fits["warnings"][0])


def test_a_global_counts_as_it_was_when_the_fit_began(monkeypatch):
    first = fit_curves(scaled, X + 1, 3 * (X + 1), {"a": 1.0})
    travelled = pickle.dumps(first)
    monkeypatch.setitem(GLOBALS, "factor", 2.0)
    second = fit_curves(scaled, X + 1, 3 * (X + 1), {"a": 1.0})
    assert [first.values[0, 0], second.values[0, 0]] == pytest.approx([3, 1.5])
    for solution in (first, second):
        assert solution.predicted == pytest.approx(3 * (X + 1))
    # Another process would trace its own copy, which now differs.
    with pytest.raises(InputError, match="no longer the one"):
        uncertainty.influence(pickle.loads(travelled))


def test_an_array_edited_in_place_counts_from_then_on():
    weights = np.array([1.0, 0.0])

    def function(x):
        return jnp.polyval(weights, x)

    before = map_rows(function, X)
    solution = fit_curves(lambda x, a: a * function(x), X + 1, 3 * (X + 1), {"a": 1.0})
    weights[0] = 2.0
    assert map_rows(function, X) == pytest.approx(2 * before)
    assert solution.predicted == pytest.approx(3 * (X + 1))
