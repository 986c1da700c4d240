"""The flags of `peaks` and the arguments behind them, on synthetic Taylor peaks."""

import numpy as np
import pandas as pd
import pytest

import d12jax

RADIUS, LENGTH, D12, RETENTION = 0.261e-3, 10.0, 1e-9, 3000.0
TUBE = ["--radius", "0.261mm", "--length", "10m", "--expected", "1e-9m2/s"]
TIME = np.arange(0.0, 8000.0, 2.0)


def peak(D=D12, injection=0.0, length=LENGTH):
    """The solution of Taylor and Aris, seen at `length` from the injection."""
    t = np.maximum(TIME - injection, 1.0)
    speed = LENGTH / RETENTION
    K = D + (RADIUS * speed) ** 2 / (48 * D)
    signal = np.exp(-((length - speed * t) ** 2) / (4 * K * t)) / np.sqrt(t)
    return 100 * signal / signal.max()


@pytest.fixture
def record(tmp_path):
    def write(name="run.csv", **channels):
        noise = np.random.default_rng(0).normal(0, 0.005, len(TIME))
        noisy = {channel: signal + noise for channel, signal in channels.items()}
        pd.DataFrame({"time (s)": TIME, **noisy}).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


@pytest.fixture
def peaks(cli):
    def run(*words):
        return pd.DataFrame(cli("peaks", *words, *TUBE, "--json").json["peaks"])

    return run


def assert_D12(rows, *expected):
    np.testing.assert_allclose(rows["D12_m2_s"].astype(float), expected, rtol=0.01)


def test_channel_picks_one_detector(record, peaks):
    file = record(UV=peak(), RI=peak(2 * D12))
    assert len(peaks(file)) == 2
    assert_D12(peaks(file, "--channel", "RI"), 2 * D12)
    assert_D12(d12jax.fit_peaks(file, RADIUS, LENGTH, channel="UV", expected=D12).peaks, D12)


def test_the_column_and_the_unit_of_time_can_be_named(peaks, tmp_path):
    signal = peak() + np.random.default_rng(0).normal(0, 0.005, len(TIME))
    pd.DataFrame({"scan": TIME / 60, "UV": signal}).to_csv(tmp_path / "run.csv", index=False)
    assert_D12(peaks(tmp_path / "run.csv", "--time-column", "scan", "--time-unit", "min"), D12)


def test_three_ways_to_give_the_injections(record, peaks, tmp_path):
    file = record(UV=peak() + peak(injection=2000))
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("file,injections (s)\nrun.csv,0 2000\n")
    assert_D12(peaks(file, "--injections", "0s,2000s"), D12, D12)
    assert_D12(peaks(file, "--injection-interval", "2000s"), D12, D12)
    assert_D12(peaks(file, "--runs", sheet), D12, D12)
    assert_D12(d12jax.fit_peaks(file, RADIUS, LENGTH, runs=sheet, expected=D12).peaks, D12, D12)


def test_each_method_gives_its_own_estimate(record, peaks):
    file = record(UV=peak())
    found = pd.concat(peaks(file, "--method", name) for name in ("fit", "width", "moments"))
    assert_D12(found, D12, D12, D12)
    assert found["D12_m2_s"].nunique() == 3


def test_the_holdup_time_gives_the_retention_factor(record, peaks):
    rows = peaks(record(UV=peak()), "--holdup", "2000s")
    assert rows["retention_factor"][0] == pytest.approx(RETENTION / 2000 - 1, rel=0.01)


def test_a_first_detector_or_a_shorter_column_is_subtracted(record, peaks):
    near, far = peak(length=5.0), peak(length=5.0 + LENGTH)
    assert_D12(peaks(record(first=near, second=far), "--inlet", "first"), D12)
    short, long = record("short.csv", UV=near), record("long.csv", UV=far)
    assert_D12(peaks(long, "--reference", short), D12)
