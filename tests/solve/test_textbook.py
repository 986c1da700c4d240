"""No fit is called ok that scipy improves from the same guess."""

import warnings

import jax.numpy as jnp
import numpy as np
import pytest
import textbook
from scipy.optimize import curve_fit

from d12jax import fit_curves

CURVES = 12


def least_by_scipy(name, y, guess):
    """The lower sum of squares of scipy's two methods."""
    function, x, _ = textbook.CASES[name]
    sums = [np.inf]
    for method in ("lm", "trf"):
        with warnings.catch_warnings(action="ignore"):
            try:
                found = curve_fit(lambda x, *p: function(np, x, *p), x, y, guess, method=method)[0]
            except (RuntimeError, ValueError):
                continue
            sums.append(np.sum((function(np, x, *found) - y) ** 2))
    return np.nanmin(sums)


def fit(name, y, guesses, **options):
    function, x, _ = textbook.CASES[name]
    guess = {f"p{j}": column for j, column in enumerate(guesses.T)}
    return fit_curves(
        lambda x, **p: function(jnp, x, *(p[key] for key in guess)),
        np.tile(x, len(y)),
        y.ravel(),
        guess,
        sizes=[len(x)] * len(y),
        objective="absolute",
        **options,
    )


@pytest.mark.parametrize("name", textbook.CASES)
def test_scipy_improves_no_fit_that_is_ok(name):
    y, guesses = textbook.problem(name, 0, CURVES)
    solution = fit(name, y, guesses)
    theirs = np.array([least_by_scipy(name, *pair) for pair in zip(y, guesses, strict=True)])
    ok = solution.status == "ok"
    assert (solution.objective[ok] <= theirs[ok] * (1 + 1e-6)).all()
    # Calling every fit a failure would pass the line above.
    assert ok.sum() >= (theirs <= solution.objective * (1 + 1e-6)).sum() - 1 or ok.mean() > 0.7
