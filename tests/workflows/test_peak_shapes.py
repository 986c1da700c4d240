import numpy as np
import pytest
from scipy import constants, stats

import d12jax
from benchmarks.accuracy import short_runs
from benchmarks.accuracy.peaks import score
from benchmarks.accuracy.tube import LENGTH, RADIUS

TIME = np.arange(1.0, 4000)


def test_a_short_run_is_unbiased_and_draws_no_warning():
    peaks = short_runs.short_run(1.4, 60)
    found = score(peaks, short_runs.D)
    assert (
        found["accepted"] == "60 of 60" and abs(found["bias %"]) < 0.2 and found["coverage %"] > 88
    )
    assert short_runs.warned(peaks) == 0
    for method in ("width", "moments"):
        assert peaks[f"D12_{method}_m2_s"].mean() == pytest.approx(short_runs.D, rel=0.004, abs=0)


def test_a_run_that_is_too_short_draws_one():
    assert short_runs.warned(short_runs.short_run(1.0, 3), "radial mixing") == 100


def test_two_species_are_noticed_and_one_is_not():
    assert short_runs.warned(short_runs.mixture(0.2, 10, 30), "two species") == 100
    assert short_runs.warned(short_runs.mixture(0.0, 10, 30), "two species") == 0


@pytest.mark.parametrize("tail", [0.5, 1.0, 1.5])
def test_asymmetry_is_measured_from_the_apex(tail):
    shape = stats.exponnorm(tail, 2000, 30)
    fine = np.arange(1700, 2600, 0.02)
    curve = shape.pdf(fine)
    apex, body = fine[curve.argmax()], fine[curve > 0.1 * curve.max()]
    signal = shape.pdf(TIME) / curve.max() + np.random.default_rng(0).normal(0, 0.001, len(TIME))
    found = d12jax.fit_peaks(d12jax.Trace("uv", TIME, signal), RADIUS, LENGTH).peaks.iloc[0]
    assert found["asymmetry"] == pytest.approx((body[-1] - apex) / (apex - body[0]), abs=0.02)
    assert "two species" not in " ".join(found["warnings"])


@pytest.mark.parametrize("fluid", [{"solvent": "water"}, {"viscosity": "0.890cP"}])
def test_the_hydrodynamic_radius(fluid):
    result = d12jax.fit_peaks(
        d12jax.Trace("uv", *short_runs.clean_peak(20)), RADIUS, LENGTH, T="25degC", **fluid
    )
    truth = constants.k * 298.15 / (6 * np.pi * 0.890e-3 * short_runs.D)
    for table in (result.peaks, result.measurements):
        np.testing.assert_allclose(table["hydrodynamic_radius_m"], truth, rtol=2e-3)
