from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import d12jax
from d12jax import InputError, Trace

R, L, D, TIME = 0.261e-3, 10.243, 6e-9, np.arange(1.0, 4000, 2)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def peak(D=D, delay=0, noise=0.002, retention=2000):
    u, t = L / retention, np.maximum(TIME - delay, 1)
    K = D + (R * u) ** 2 / (48 * D)
    scatter = np.random.default_rng(abs(delay)).normal(0, noise, t.size)
    return np.sqrt(retention / t) * np.exp(-((L - u * t) ** 2) / (4 * K * t)) + scatter


def record(**channels):
    return pd.DataFrame({"t (s)": TIME, **channels})


def write(path, **channels):
    Path(path).parent.mkdir(exist_ok=True, parents=True)
    record(**channels).to_csv(path, index=False, float_format="%.5f")


def run_sheet(files, P):
    return pd.DataFrame(
        {"file": files, "solute": "benzene", "solvent1": "CO2", "T_K": 313, "P_bar": P}
    )


def analyse(signal, end=None, **options):
    kept = TIME < (end or np.inf)
    return d12jax.fit_peaks(Trace("uv", TIME[kept], signal[kept]), R, L, **options)


def test_a_wavelength_scan_does_not_drop_the_other_runs():
    write("c/scan.csv", **{"220 nm": peak(), "230 nm": peak(noise=0.004)})
    write("c/single.csv", **{"230 nm": peak(8e-9)})
    run_sheet(["scan.csv", "single.csv"], [300, 150]).to_csv("c/runs.csv", index=False)
    result = d12jax.fit_peaks("c", R, L)
    np.testing.assert_allclose(result.measurements["D12_m2_s"], [6e-9, 8e-9], rtol=0.01)
    assert result.rejected[["channel", "status"]].to_numpy().tolist() == [
        ["230 nm", "other_channel"]
    ]


def test_equal_names_in_several_folders():
    for day, value in (("a", 6e-9), ("b", 8e-9), ("c", 7e-9)):
        write(f"{day}/run.csv", uv=peak(value))
    run_sheet(["run.csv"], 300).to_csv("a/runs.csv", index=False)
    run_sheet([r"D:\lab\run.csv"], 150).to_csv("b/runs.csv", index=False)
    result = d12jax.fit_peaks(["a", "b", "c", "a/run.csv"], R, L)
    np.testing.assert_allclose(
        result.measurements[["P_Pa", "D12_m2_s"]], [[3e7, 6e-9], [1.5e7, 8e-9]], rtol=0.01
    )
    assert result.rejected["status"].tolist() == ["not_in_run_sheet"]
    with pytest.raises(InputError, match="Write its folder too"):
        d12jax.fit_peaks(["a", "b"], R, L, runs=run_sheet(["run.csv"], 300))


@pytest.mark.parametrize("delays", [(400, 800), (0, 400)], ids=["first failed", "last failed"])
def test_an_injection_that_may_be_another_gives_no_number(delays):
    peaks = analyse(sum(peak(delay=delay) for delay in delays), injections=[0, 400, 800]).peaks
    assert peaks["status"].tolist() == ["unsure_injection"] * 2 and peaks["D12_m2_s"].isna().all()


def test_uneven_injections_show_which_one_failed():
    peaks = analyse(peak(delay=400) + peak(delay=1100), injections=[0, 400, 1100]).peaks
    np.testing.assert_allclose(peaks["D12_m2_s"], D, rtol=0.01)
    assert not any(peaks["warnings"])


def test_a_bare_record_cannot_show_that_the_first_of_an_interval_failed():
    """It is also the record of a clean run at a lower flow."""
    peaks = analyse(peak(delay=400) + peak(delay=800), injection_interval=400).peaks
    assert all("If that one failed" in warnings[0] for warnings in peaks["warnings"])


def train(*delays):
    return sum(peak(delay=delay) for delay in delays)


def disturbances(*times):
    distances = (TIME[:, None] - times) / 6
    return np.sum(distances * np.exp(-(distances**2)), axis=1)


def statuses(result):
    return result.peaks["status"].tolist()


@pytest.mark.parametrize(
    "signal",
    [
        0.05 * peak() + train(400, 800),
        disturbances(20, 420, 820) + train(400, 800),
        disturbances(420, 820) + train(400, 800, 1200, 1600),
        train(-460, 0, 400, 800),
    ],
    ids=["weak first peak", "one disturbance more", "no first disturbance", "stray first peak"],
)
def test_a_record_that_shows_a_shifted_interval_gives_no_number(signal):
    assert set(statuses(analyse(signal, injection_interval=400))) == {"unsure_injection"}


def test_disturbances_do_not_spoil_a_clean_interval():
    result = analyse(disturbances(20, 420, 820) + train(0, 400, 800), injection_interval=400)
    assert statuses(result) == ["ok"] * 3
    np.testing.assert_allclose(result.peaks["D12_m2_s"], D, rtol=0.01)


def campaign_at_an_interval(signals, P):
    traces = [Trace(str(number), TIME, signal) for number, signal in enumerate(signals)]
    runs = None if P is None else run_sheet([trace.name for trace in traces], P)
    return d12jax.fit_peaks(traces, R, L, runs=runs, injection_interval=400)


@pytest.mark.parametrize(
    ("others", "P"),
    [([6e-9], None), ([6e-9], 200), ([7e-9, 8e-9], [300, 200, 150])],
    ids=["a twin", "a repeat", "the usual flow"],
)
def test_other_runs_show_that_the_first_injection_failed(others, P):
    clean = [peak(value) + peak(value, delay=400) for value in others]
    result = campaign_at_an_interval([train(400, 800), *clean], P)
    assert statuses(result) == ["unsure_injection"] * 2 + ["ok"] * 2 * len(others)


def test_a_run_with_fewer_and_later_peaks_has_lost_its_first():
    def series(retention, delays):
        return sum(peak(retention=retention, delay=delay) for delay in delays)

    clean = [series(retention, (0, 400, 800)) for retention in (1900, 2100)]
    result = campaign_at_an_interval([series(2000, (400, 800)), *clean], [300, 200, 150])
    assert statuses(result) == ["unsure_injection"] * 2 + ["ok"] * 6
    lost_its_last = campaign_at_an_interval([series(2000, (0, 400)), *clean], [300, 200, 150])
    assert statuses(lost_its_last) == ["ok"] * 8


@pytest.mark.parametrize("interval", [360, 420])
def test_a_wrong_interval_gives_no_number(interval):
    peaks = analyse(train(0, 400, 800), injection_interval=interval).peaks
    assert peaks["D12_m2_s"].isna().all()
    assert "400 s apart" in peaks["warnings"][0][0]


def test_a_slower_flow_is_not_taken_for_a_failed_injection():
    slower = peak(retention=2400) + peak(retention=2400, delay=400)
    result = campaign_at_an_interval([slower, train(0, 400), train(0, 400)], 200)
    assert statuses(result) == ["ok"] * 6
    np.testing.assert_allclose(result.peaks["D12_m2_s"], D, rtol=0.01)


def test_more_peaks_than_injections_give_no_number():
    assert "ok" not in statuses(analyse(train(0, 400, 800), injections=[400, 800]))


def test_the_injections_of_a_run_sheet_go_before_an_interval():
    runs = run_sheet(["uv"], 200).assign(**{"injections (s)": "0 480"})
    peaks = analyse(train(0, 480), runs=runs, injection_interval=400).peaks
    np.testing.assert_allclose(peaks["D12_m2_s"], [D, D], rtol=0.01)


@pytest.mark.parametrize("injections", [["0", "400"], ["0", "0"]])
def test_two_rows_cannot_share_a_peak(injections):
    runs = run_sheet(["uv", "uv"], [150, 300]).assign(**{"injections (s)": injections})
    result = analyse(train(0, 400), runs=runs)
    assert statuses(result).count("listed_twice") == 2 and result.measurements.empty


def test_a_peak_long_before_the_holdup_time_gives_no_number():
    assert statuses(analyse(peak(), holdup=3000)) == ["before_holdup"]


def test_the_slow_root_is_not_taken_in_silence():
    """A particle of 5e-12 m²/s gives the same peak as a molecule of 2.6e-8 m²/s."""
    time = np.arange(1.0, 10_000, 5)
    K = 5e-12 + (25e-6 * 1e-4) ** 2 / (48 * 5e-12)
    signal = np.exp(-((0.5 - 1e-4 * time) ** 2) / (4 * K * time)) / np.sqrt(time)
    (warnings,) = d12jax.fit_peaks(Trace("uv", time, signal), 25e-6, 0.5).peaks["warnings"]
    assert "Both roots" in " ".join(warnings)


def test_a_saturated_first_detector_gives_no_number():
    first = np.exp(-(((TIME - 400) / 20) ** 2) / 2)
    second = np.convolve(first, peak(noise=0))[: len(TIME)]
    write("run.csv", first=np.minimum(first, 0.6), second=second)
    assert statuses(d12jax.fit_peaks("run.csv", R, L, inlet="first")) == ["saturated"]


def test_a_tail_of_the_reference_is_not_hidden_by_the_long_column():
    def delayed(signal):
        return np.convolve(signal, np.exp(-np.arange(200) / 8) / 8)[: len(TIME)]

    # Both columns have the same flow, so the variance grows with the retention time.
    short = np.exp(-((TIME - 200) ** 2) / (2 * 200 * R**2 / (24 * D)))
    long = np.exp(-((TIME - 2200) ** 2) / (2 * 2200 * R**2 / (24 * D)))
    result = analyse(delayed(long), reference=Trace("uv", TIME, delayed(short)))
    assert statuses(result) == ["tailing"]


@pytest.mark.parametrize("end", [2370, 2400, 2420, 2460])
def test_a_peak_that_the_record_cuts_anywhere(end):
    assert analyse(peak(delay=400), end).peaks["status"].tolist() == ["cut_off"]
    assert analyse(peak() + peak(delay=400), end, injections=[0, 400]).peaks["status"].tolist() == [
        "ok",
        "cut_off",
    ]


def test_a_long_tail_that_is_cut():
    tailing = np.convolve(peak(noise=0), np.exp(-np.arange(400) / 50) / 50)[: len(TIME)]
    assert analyse(tailing, 2230).peaks["status"].tolist() == ["cut_off"]


def test_a_weak_injection_is_listed():
    rejected = analyse(peak() + 0.05 * peak(delay=600)).rejected
    assert rejected["status"].tolist() == ["minor_peak"] and rejected["time_s"].iloc[
        0
    ] == pytest.approx(2600, abs=10)


@pytest.mark.parametrize(("last", "flagged"), [(6e-9, [False] * 3), (7e-9, [False, False, True])])
def test_repeats_that_disagree(last, flagged):
    result = analyse(peak() + peak(delay=400) + peak(last, delay=800), injections=[0, 400, 800])
    assert ["disagree" in " ".join(warnings) for warnings in result.peaks["warnings"]] == flagged
    assert ("means_of_disagreeing" in set(result.notes["code"])) == any(flagged)


def test_each_worksheet_is_a_run_and_no_wavelength():
    faulty = record(uv=peak()).astype(object)
    faulty.iloc[900, 1] = "over"
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"flow": [3, 1, 2], "oven": [40, 50, 60]}).to_excel(
            book, sheet_name="Settings", index=False
        )
        record(uv=peak(), ri=peak(noise=0.004)).to_excel(book, sheet_name="200 bar", index=False)
        record(uv=peak(8e-9)).to_excel(book, sheet_name="150", index=False)
        faulty.to_excel(book, sheet_name="bad", index=False)
    result = d12jax.fit_peaks("book.xlsx", R, L)
    assert sorted(result.measurements["file"]) == ["book.xlsx#150", "book.xlsx#200 bar"]
    assert result.rejected["status"].tolist() == ["other_channel", "skipped", "unreadable"]
    assert result.channels["wavelength_nm"].isna().all() and "row 902" in result.warnings[0]
    with pytest.warns(UserWarning, match="row 902"):
        assert len(d12jax.read_traces("book.xlsx")) == 3


@pytest.mark.parametrize(
    "header", ["time (s)     Signal original", "Retention time [s] UV signal", "time / s  uv"]
)
def test_a_header_aligned_with_spaces(header):
    rows = [f"{t:8.2f} {y:20.12f}" for t, y in zip(TIME, peak(), strict=True)]
    Path("peak.txt").write_text("\n".join(["T= 313.15 K", header, *rows]))
    (trace,) = d12jax.read_traces("peak.txt")
    np.testing.assert_allclose(trace.time, TIME)


def test_real_records(outside):
    def real(name, injection):
        return d12jax.fit_peaks(
            outside / "traces" / name, "0.1mm", "0.5m", time_unit="s", injections=[injection]
        ).peaks

    assert set(real("capillary_fluorescence.xlsx#100.0 µM", 15)["status"]) == {"cut_off"}
    (warnings,) = real("capillary_ms.xlsx#0.09 µM", 25).query("status == 'ok'")["warnings"]
    assert "repeats at this state disagree" in " ".join(warnings)


def random_campaign(generator):
    """Write three folders.

    Return the times of the peaks in each channel of each file, and the true D12 at each P.
    """
    written, truth = {}, {}
    for folder in ("a", "b", "c"):
        listed = {}
        for number in range(generator.integers(2, 5)):
            path, P = f"{folder}/run{number}.csv", int(generator.choice([150, 200, 250]))
            truth[P * 1e5] = value = 1.2e-6 / P
            delays = [delay for delay in (0, 500, 1200) if generator.random() < 0.75]
            names = generator.choice(
                ["220 nm", "230 nm", "240 nm"], generator.integers(1, 3), replace=False
            )
            clean = sum((peak(value, delay, noise=0) for delay in delays), 0 * TIME)
            tops = generator.choice([0.6, 9, 9, 9], len(names))
            signals = [
                np.minimum(clean + generator.normal(0, 0.003, len(TIME)), top) for top in tops
            ]
            write(path, **dict(zip(names, signals, strict=True)))
            written[path] = {name: [2000 + delay for delay in delays] for name in names}
            if generator.random() < 0.15:
                Path(path).write_text("The pump stopped.")
                written[path] = {}
            if generator.random() < 0.85:
                listed[f"run{number}.csv"] = P
        Path(folder, "notes.md").write_text("Notes")
        listed["lost.csv"] = 150
        written |= {f"{folder}/notes.md": {}, f"{folder}/lost.csv": {}}
        sheet = run_sheet(list(listed), list(listed.values())).assign(
            **{"injections (s)": "0 500 1200"}
        )
        sheet.to_csv(f"{folder}/runs.csv", index=False)
    return written, truth


@pytest.mark.parametrize("seed", range(6))
def test_no_file_or_peak_of_a_random_campaign_goes_unaccounted_for(seed):
    written, truth = random_campaign(np.random.default_rng(seed))
    d12jax.fit_peaks(["a", "b", "c"], R, L).save("result.json")
    result = d12jax.load("result.json")
    used, rejected = result.peaks.query("measurement >= 0"), result.rejected
    ends = pd.concat([used, rejected])
    assert set(ends["file"]) == set(written) and all(rejected["reason"])
    for file, channels in written.items():
        for channel, times in channels.items():
            found = ends.loc[(ends["file"] == file) & (ends["channel"] == channel), "time_s"]
            np.testing.assert_allclose(found.sort_values(), times or [np.nan], atol=10)
    means = result.measurements
    assert means["replicates"].tolist() == used.groupby("measurement").size().tolist()
    np.testing.assert_allclose(means["D12_m2_s"], used.groupby("measurement")["D12_m2_s"].mean())
    np.testing.assert_allclose(means["D12_m2_s"], means["P_Pa"].map(truth), rtol=0.01)
