import numpy as np
import pandas as pd
import pytest
from scipy.io import netcdf_file

import d12jax
from d12jax import InputError, read_traces


def test_instrument_files(outside):
    for name, rows in pd.read_csv(outside / "instrument-files/expected.csv").groupby("file"):
        traces = read_traces(outside / "instrument-files" / name)
        assert len(traces) == len(rows)
        for trace, row in zip(traces, rows.itertuples(), strict=True):
            time = trace.time / (60 if row.time_unit == "min" else 1)
            assert len(time) == row.n_points
            assert pd.isna(row.channel) or trace.name.startswith(row.channel)
            found = (
                time[0],
                time[-1],
                time[trace.signal.argmax()],
                trace.signal.max(),
                trace.signal.min(),
            )
            np.testing.assert_allclose(
                found,
                [row.t_first, row.t_last, row.t_apex, row.y_apex, row.y_min],
                rtol=1e-6,
                atol=1e-9,
            )


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("time (min),220,230\n1,5,7\n2,6,8\n", ["220", "230"]),
        ("Index\tTime\tUV\tRI\n\tmin\tmAU\tnRIU\n1\t1\t5\t7\n2\t2\t6\t8\n", ["UV mAU", "RI nRIU"]),
        ("time (min),a,b\nmin,-,-\n1,5,7\n2,6,8\n", ["a", "b"]),
        ("time (min),a,b\n,4,\n1,5,7\n2,6,8\n", ["a", "b"]),
        ("t_s,a,t_min,b\n60,5,1,7\n120,6,2,8\n", ["a", "b"]),
        ("Sample,7\nTime,12:30\n\ntime_min;a;b\n2;6;8\n1;5;7\n", ["a", "b"]),
        (
            "[Header]\n\n"
            + "".join(
                f"[LC Chromatogram({n})]\n# of Points,2\nIntensity "
                "Units,mV\nIntensity Multiplier,0.1\n"
                f"R.Time (min),Intensity\n1,{v}0\n2,{v + 1}0\n\n"
                for n, v in (("A", 5), ("B", 7))
            ),
            ["A", "B"],
        ),
        (
            "Sampling Rate:\t1\t1\tHz\nTotal Data Points:\t2\t2\tPts.\n"
            "Y Axis Title:\tmV\tmV\nY Axis Multiplier:\t1\t1\n5\n6\n7\n8\n",
            ["channel 1", "channel 2"],
        ),
    ],
    ids=[
        "wavelengths",
        "row of units",
        "unit twice",
        "first time missing",
        "two clocks",
        "preamble, reversed",
        "Shimadzu",
        "EZStart",
    ],
)
def test_layouts(tmp_path, text, names):
    (path := tmp_path / "run.txt").write_text(text)
    traces = read_traces(path)
    assert [trace.name for trace in traces] == names
    np.testing.assert_allclose([trace.signal for trace in traces], [[5, 6], [7, 8]])
    np.testing.assert_allclose(
        [trace.time for trace in traces], [[0, 1] if "Hz" in text else [60, 120]] * 2
    )


def test_andi(tmp_path):
    with netcdf_file(tmp_path / "run.cdf", "w") as file:
        file.createDimension("point_number", 3)
        file.createVariable("ordinate_values", "f", ("point_number",))[:] = [1, 4, 2]
        file.createVariable("actual_sampling_interval", "f", ()).data[()] = 0.5
    (trace,) = read_traces(tmp_path / "run.cdf")
    assert (trace.time.tolist(), trace.signal.tolist()) == ([0, 0.5, 1], [1, 4, 2])


@pytest.mark.parametrize("header", ["", "time,signal\n"])
def test_the_unit_of_time_is_never_guessed(tmp_path, header):
    (path := tmp_path / "run.csv").write_text(header + "1,5\n2,6\n")
    with pytest.raises(InputError, match="--time-unit"):
        read_traces(path)
    assert read_traces(path, "min")[0].time.tolist() == [60, 120]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t_s,a\n1,5\n2,6\n3,7\n4,x\n5,1\n", "row 5, column a: 'x' is not a number"),
        ("t_s,a\n1,5\n2,x\n3,7\n4,2\n5,1\n", "row 3, column a: 'x' is not a number"),
        ("t_s,a\n1,x\n2,6\n3,7\n4,2\n", "row 2, column a: 'x' is not a number"),
        ("t_s,a\nx,5\n2,6\n3,7\n4,2\n", "row 2, column t_s: 'x' is not a number"),
        ("time,a,b\n0:01,1,5\n0:02,2,6\n", "does not state its unit"),
        ("time (s),a,b\n0:01,1,5\n0:02,2,6\n", "row 2, .* '0:01' is not a number"),
        ("t_s,a\n1,5\n3,6\n2,7\n", "goes backwards"),
        ("t_s,a\n4,5\n4,6\n4,7\n", "4 s in every row"),
        ("notes, and more notes\n", "no columns of time"),
    ],
)
def test_faults(tmp_path, text, cause):
    (path := tmp_path / "run.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_traces(path)


def test_the_time_may_be_the_last_column(tmp_path):
    (path := tmp_path / "trace.csv").write_text("UV (mAU),time (min)\n5,0\n7,1\n6,2\n5,3\n")
    (trace,) = read_traces(path)
    assert (trace.time.tolist(), trace.signal.tolist()) == ([0, 60, 120, 180], [5, 7, 6, 5])


def test_an_agilent_file_of_version_181(outside):
    (trace,) = read_traces(outside / "instrument-files/agilent_v181_FID1A.ch")
    assert trace.time.size == trace.signal.size == 5913
    np.testing.assert_allclose(np.diff(trace.time), 0.2, rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("time (s),T (°C),UV\n1,40,5\n2,40,6\n", ["T (°C)", "UV"]),
        ("time (s),n,n-hexane\n1,1,5\n2,2,6\n", ["n-hexane"]),
        ("time (s),note,UV\n1,start,5\n2,end,6\n", ["UV"]),
        ("1,0 5,0\n2,0 6,0\n", ["column 2"]),
        ("t_s,a,b\n" + "0,1,\n" * 6 + "1,1,5\n2,1,6\n", ["a", "b"]),
    ],
    ids=["temperature", "counter", "text", "spaces and decimal commas", "late channel"],
)
def test_each_column_keeps_its_role(tmp_path, text, names):
    path = tmp_path / "run.txt"
    path.write_text(text, "utf-8")
    traces = read_traces(path, "s")
    assert [trace.name for trace in traces] == names
    assert traces[-1].time.tolist() == [1, 2]
    assert traces[-1].signal.tolist() == [5, 6]


SECONDS = np.arange(0, 100, 0.5)
BUMP = np.exp(-(((SECONDS - 50) / 5) ** 2)).round(4)


def rows_of(form, *columns):
    return "".join(form.format(*row) for row in zip(*columns, strict=True))


COUNTED = rows_of("{},{:.8f},{}\n", range(len(SECONDS)), SECONDS / 60, BUMP)
IN_MINUTES = rows_of("{:.8f}\t{}\n", SECONDS / 60, BUMP)
SPECTRA = rows_of("{:.8f}\t{}\t{}\n", SECONDS / 60, BUMP, BUMP)
LABVIEW = (
    "LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{}\n***End_of_Header***\t\n\t\n"
    "Channels\t1\t\nX_Dimension\tTime\t\nX0\t0.0E+0\t\nDelta_X\t0.500000\t\n"
    "***End_of_Header***\t\t\nX_Value\tai0\tComment\n"
)
EVENTS = ["1.0\t1", "1.2\t2", "1.4\tWaste"] + ["\t"] * (len(SECONDS) - 3)
RECORDS = {
    "masshunter.csv": "#Point,X(Minutes),Y(Response Units)\n" + COUNTED,
    "numbered.csv": "k,x,y\n" + COUNTED,
    "bare.csv": COUNTED,
    "time-point.csv": "Time point,Time (min),y\n" + COUNTED,
    "scan-time.csv": "Scan,Scan time (min),y\n" + COUNTED,
    "counter-last.csv": "y,X(Minutes),#Point\n"
    + rows_of("{},{:.8f},{}\n", BUMP, SECONDS / 60, range(len(SECONDS))),
    "signal-first.txt": rows_of("{}\t{:.8f}\n", BUMP, SECONDS / 60),
    "fida.txt": "<meth>\nTray\tTime (s)\n1\t45\n1\t40\n2\t10\n</meth>\n<data>\n"
    + IN_MINUTES + "</data>\n",
    "pda.txt": "[Header]\n\n[PDA Multi Chromatogram(Ch1)]\n# of Points\t200\n"
    + "R.Time (min)\tIntensity\n" + IN_MINUTES,
    "pda-3d.txt": "[Header]\n\n[PDA 3D]\n# of Time Axis Points\t200\nR.Time (min)\n\t25000\t25400\n"
    + SPECTRA,
    "spectra.arw": '"SampleName"\t"Channel"\r"s"\t"PDA"\rWavelength\t250\t254\rTime\r' + SPECTRA,
    "without-times.lvm": LABVIEW.format("No") + rows_of("\t{}\n", BUMP),
    "with-times.lvm": LABVIEW.format("One") + rows_of("{}\t{}\n", SECONDS, BUMP),
    "akta.csv": "UV\t\tFraction\t\nmin\tmAU\tmin\tFraction\n"
    + rows_of("{:.8f}\t{}\t{}\n", SECONDS / 60, BUMP, EVENTS),
}  # fmt: skip


@pytest.mark.parametrize("name", RECORDS)
def test_the_time_is_chosen_by_evidence(name, tmp_path):
    (tmp_path / name).write_text(RECORDS[name])
    traces = d12jax.read_traces(tmp_path / name, "min")
    assert len(traces) == (2 if SPECTRA in RECORDS[name] else 1)
    for trace in traces:
        np.testing.assert_allclose(trace.time, SECONDS, atol=1e-5)
        np.testing.assert_allclose(trace.signal, BUMP)


@pytest.mark.parametrize(
    "columns",
    [(313 + SECONDS / 500, BUMP), (BUMP, SECONDS / 500), (SECONDS / 30, BUMP)],
    ids=["drifting temperature", "volume", "minutes"],
)
def test_whole_seconds_are_not_taken_for_a_counter(columns, tmp_path):
    (path := tmp_path / "run.csv").write_text(rows_of("{},{},{}\n", 2 * SECONDS, *columns))
    assert d12jax.read_traces(path, "s")[0].time.tolist() == list(range(200))


@pytest.mark.parametrize("header", ["#Point", "Scan", "ml"])
def test_a_counter_or_a_volume_is_the_time_only_on_request(header, tmp_path):
    (path := tmp_path / "run.csv").write_text(
        f"{header},mAU\n" + rows_of("{},{}\n", range(200), BUMP)
    )
    with pytest.raises(InputError, match="--time-column"):
        d12jax.read_traces(path, "s")
    for column in (header, "1"):
        assert d12jax.read_traces(path, "s", time_column=column)[0].time[-1] == 199
