import shutil

import numpy as np
import pandas as pd
import pytest

import d12jax
from benchmarks.accuracy import peaks as accuracy
from benchmarks.accuracy.campaign import TRUTH
from benchmarks.accuracy.tube import LENGTH, RADIUS, concentration
from d12jax import InputError, Trace

D, T = 6e-9, np.arange(0, 3600, 1.0)
CLEAN = concentration(T, D, LENGTH / 2000)
NOISE = 0.002 * np.random.default_rng(0).normal(size=len(T))


def peak(delay=0.0):
    return np.interp(T - delay, T, CLEAN)


def analyse(signal, time=T, radius=RADIUS, **options):
    return d12jax.fit_peaks(Trace("uv", time, signal), radius, LENGTH, **options).peaks


def assert_right(peaks, count=1, rtol=0.005):
    assert peaks["status"].tolist() == ["ok"] * count
    np.testing.assert_allclose(peaks["D12_m2_s"], D, rtol=rtol)


@pytest.mark.parametrize(
    ("case", "bias"),
    [
        *((lambda m=m: accuracy.single(600, m), 0.3) for m in ("fit", "width", "moments")),
        (lambda: accuracy.single(600, correlation=0.7), 0.3),
        (lambda: accuracy.single(600, k=1.5), 1),
        (lambda: accuracy.two_detectors(300), 1),
    ],
    ids=["fit", "width", "moments", "correlated noise", "coated", "two detectors"],
)
def test_bias_and_coverage_against_the_radial_equation(case, bias):
    score = accuracy.score(case())
    accepted, total = map(int, score["accepted"].split(" of "))
    assert accepted > 0.98 * total and abs(score["bias %"]) < bias
    # Three standard errors.
    assert abs(score["coverage %"] - 95) < 300 * np.sqrt(0.95 * 0.05 / total)


def test_two_columns_remove_the_dead_volume():
    assert_right(accuracy.two_columns(3), 3, rtol=0.02)


def test_the_retention_factor_of_a_coated_tube():
    for method in ("fit", "moments"):
        np.testing.assert_allclose(
            accuracy.single(3, method, k=1.5)["retention_factor"], 1.5, rtol=2e-3
        )


@pytest.mark.parametrize(
    "signal",
    [
        CLEAN,
        -CLEAN + NOISE,
        1e-9 * (CLEAN + NOISE),
        CLEAN + NOISE - 50 - 0.002 * T,
        CLEAN + NOISE + 0.3 * (T / 3600) ** 2,
        np.round(200 * CLEAN),
        CLEAN + NOISE + 3 * (T - 30) / 4 * np.exp(-(((T - 30) / 4) ** 2)),
        CLEAN + NOISE + 5 * np.exp(-(((T - 1000) / 2) ** 2)),
    ],
    ids=[
        "no noise",
        "negative",
        "tiny",
        "negative steep baseline",
        "curved drift",
        "coarse digits",
        "injection disturbance",
        "bubble",
    ],
)
def test_what_does_not_matter(signal):
    assert_right(analyse(signal))


def test_the_clock_does_not_matter(tmp_path):
    whole = analyse(CLEAN + NOISE)
    pd.DataFrame({"time (min)": T / 60, "uv": CLEAN + NOISE})[1500:].to_csv(
        tmp_path / "late.csv", index=False
    )
    np.testing.assert_allclose(
        d12jax.fit_peaks(tmp_path, RADIUS, LENGTH).peaks["D12_m2_s"], whole["D12_m2_s"], rtol=5e-4
    )
    assert_right(analyse(CLEAN + NOISE, T + 7e4, injections=[7e4]))
    uneven = np.sort(np.random.default_rng(1).choice(len(T), 1500, replace=False))
    assert_right(analyse((CLEAN + NOISE)[uneven], T[uneven]))


def test_several_injections_in_the_tube_at_once():
    signal = peak() + peak(400) + peak(1200) + NOISE  # The third injection failed.
    for options in (
        {"injection_interval": "400s"},
        {"injections": ["0s", "400s", "800s", "20min"]},
    ):
        peaks = analyse(signal, **options)
        assert_right(peaks, 3)
        assert peaks["injection_s"].tolist() == [0, 400, 1200]
    assert analyse(signal)["status"].tolist() == ["ok", "no_injection", "no_injection"]


@pytest.mark.parametrize(
    ("signal", "time", "status"),
    [
        (np.minimum(CLEAN + NOISE, 0.9), T, "saturated"),
        (np.minimum(CLEAN, 0.7) + NOISE, T, "saturated"),
        ((CLEAN + NOISE)[:2050], T[:2050], "cut_off"),
        (peak() + peak(150) + NOISE, T, "overlapping"),
        ((CLEAN + NOISE)[::30], T[::30], "undersampled"),
        (CLEAN[:5], T[:5], "undersampled"),
        (NOISE + 0.001 * T, T, "no_peak"),
        (0 * T, T, "no_peak"),
        (NOISE + (T == 900), T, "no_peak"),
        (NOISE + (T > 1900), T, "no_peak"),
    ],
    ids=[
        "clipped",
        "flat",
        "cut",
        "overlap",
        "sparse",
        "five samples",
        "drift",
        "constant",
        "spike",
        "step",
    ],
)
def test_faults_are_flagged_and_give_no_number(signal, time, status):
    peaks = analyse(signal, time, injections=[0, 150])
    assert set(peaks["status"]) == {status}
    assert peaks["D12_m2_s"].isna().all() and all(peaks["warnings"])


def test_a_wandering_baseline_gives_no_number():
    walks = np.random.default_rng(0).normal(size=(30, len(T))).cumsum(axis=1)
    peaks = d12jax.fit_peaks(
        [Trace(str(i), T, walk) for i, walk in enumerate(walks)], RADIUS, LENGTH
    ).peaks
    assert peaks["D12_m2_s"].isna().all()


def test_tailing_is_flagged_and_its_bias_shown():
    tailing = np.convolve(CLEAN, np.exp(-np.arange(400) / 40) / 40)[: len(T)]
    found = analyse(tailing + NOISE).iloc[0]
    assert found["status"] == "tailing" and found["tailing_bias_percent"] < -25
    assert found["D12_untailed_m2_s"] == pytest.approx(D, rel=0.06, abs=0)


def test_the_slow_root():
    time = np.linspace(0, 4e6, 2000)
    signal = np.exp(
        -((LENGTH - LENGTH * time / 2e6) ** 2)
        / (4 * (D + (RADIUS * LENGTH / 2e6) ** 2 / (48 * D)) * (time + 1))
    ) / np.sqrt(time + 1)
    assert_right(analyse(signal, time, expected="1e-8m2/s"), rtol=1e-4)


def test_the_columns_uncertainty_and_the_criteria():
    state = {"solute": "benzene", "solvent": "CO2", "T": "40degC", "P": "200bar"}
    found = analyse(CLEAN + NOISE, radius="0.261±0.0026mm", coil_radius="2cm", **state).iloc[0]
    assert found["stderr_m2_s"] / D == pytest.approx(0.02, rel=0.02)  # D goes with R².
    assert found["reynolds"] == pytest.approx(
        2 * RADIUS * LENGTH / 2000 * 840.618 / 79.614e-6, rel=1e-3
    )
    assert "De √Sc is over 10" in found["warnings"][0]
    plan = d12jax.plan_flow(RADIUS, LENGTH, "2cm", **state, expected=D).set_index("criterion")
    assert plan.at["all", "shortest_retention_s"] == pytest.approx(
        2000 * found["dean_root_schmidt"] / 10, rel=0.01
    )


def test_the_quietest_stable_wavelength_is_recommended(tmp_path):
    channels = {
        "200 nm": CLEAN + 8 * NOISE,
        "220 nm": CLEAN + 2 * NOISE,
        "230 nm": CLEAN + 3 * NOISE,
        "240 nm": np.tanh(0.7 * CLEAN) + NOISE,
    }
    pd.DataFrame({"t (s)": T, **channels}).to_csv(tmp_path / "run.csv", index=False)
    result = d12jax.fit_peaks(tmp_path, RADIUS, LENGTH)
    assert result.channels["wavelength_nm"][result.channels["recommended"]].tolist() == [220]
    assert result.measurements["replicates"].tolist() == [1]
    d12jax.save_all(result, tmp_path / "out")
    assert len(list((tmp_path / "out/figures").iterdir())) == 8


def test_the_campaign_goes_through_fit_despite_an_unreadable_file(data, tmp_path):
    folder = shutil.copytree(data / "campaign", tmp_path / "runs")
    (folder / "run2.csv").write_bytes(bytes(range(256)))
    result = d12jax.fit_peaks(folder, "0.261mm", "10.243m")
    assert result.rejected["status"].tolist() == ["unreadable"] + ["saturated"] * 3
    assert result.measurements["replicates"].tolist() == [3] * 5
    np.testing.assert_allclose(
        d12jax.fit(result.measurements, "dhb").parameters["value"], list(TRUTH.values()), rtol=0.02
    )


@pytest.mark.parametrize(
    ("name", "unit", "time", "flag"),
    [
        ("traces/lactose_mM_0.5.csv", "min", 824, "tails"),
        ("traces/lactose_mM_6.csv", "min", 824, "tails"),
        ("traces/cadet_non_pore_penetrating_tracer.csv", "s", 231, "asymmetry"),
        ("traces/fia_masshunter.csv", None, 4.8, "saturated"),
        ("instrument-files/agilent_v30_mwd1A.ch", None, 319, "asymmetry"),
        ("instrument-files/shimadzu_comma_sample0.txt", None, 484, "tails"),
        ("instrument-files/agilent_v179_openlab.ch", None, 1039, "asymmetry"),
    ],
)
def test_real_peaks_are_found_and_flagged(outside, name, unit, time, flag):
    peaks = d12jax.fit_peaks(outside / name, RADIUS, LENGTH, time_unit=unit).peaks
    main = peaks.loc[peaks["area"].abs().idxmax()]
    assert main["time_s"] == pytest.approx(time, rel=0.02)
    assert flag in " ".join(main["warnings"]) and "ok" not in set(peaks["status"])
    # A bare Gaussian takes the offset of the lactose peak for a far wider one.
    assert main["width_s"] < 25


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"radius": "0.261"}, "unit of length"),
        ({"radius": 0.261}, "no capillary"),
        ({"method": "best"}, "Unknown method"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        analyse(CLEAN, **options)
