"""The corners of instrument files. All files here are synthetic."""

import pytest
from scipy.io import netcdf_file

from d12jax import InputError, read_traces


def andi(folder, signal=(1, 4, 2), interval=0.5, delay=0, times=None, **attributes):
    with netcdf_file(folder / "run.cdf", "w") as file:
        file.createDimension("point_number", len(signal))
        file.createVariable("ordinate_values", "f", ("point_number",))[:] = signal
        file.createVariable("actual_sampling_interval", "f", ()).data[()] = interval
        file.createVariable("actual_delay_time", "f", ()).data[()] = delay
        if times:
            file.createVariable("raw_data_retention", "f", ("point_number",))[:] = times
        for name, value in attributes.items():
            setattr(file, name, value)
    return read_traces(folder / "run.cdf")[0]


@pytest.mark.parametrize(
    ("options", "time"),
    [
        ({"retention_unit": "Minutes"}, [0, 30, 60]),
        ({"retention_units": "time in minutes"}, [0, 30, 60]),
        ({"retention_units": "Seconds", "delay": 2}, [2, 2.5, 3]),
        ({"delay": -9999}, [0, 0.5, 1]),
        ({"times": [-9999] * 3}, [0, 0.5, 1]),
        ({"times": [1, 2, 4], "interval": -9999}, [1, 2, 4]),
        ({"signal": [1, -9999, 2]}, [0, 1]),
    ],
)
def test_the_clock_of_andi(tmp_path, options, time):
    assert andi(tmp_path, **options).time.tolist() == time


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"interval": -9999}, "sampling interval"),
        ({"interval": 0}, "sampling interval"),
        ({"signal": [-9999] * 3}, "no signal"),
        ({"retention_units": "mL"}, "not a unit of time"),
    ],
)
def test_faults_of_andi(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        andi(tmp_path, **options)


def test_an_unsupported_agilent_version_is_named(tmp_path):
    (path := tmp_path / "DAD1A.ch").write_bytes(b"\x0281" + bytes(2000))
    with pytest.raises(InputError, match="version 81, which is not supported"):
        read_traces(path)


def test_spaces_at_the_end_of_lines_do_not_matter(tmp_path):
    (path := tmp_path / "run.arw").write_text('"Channel"\n"UV" \n1\t5 \n2\t6\n   \n')
    assert read_traces(path)[0].signal.tolist() == [5, 6]


@pytest.mark.parametrize(
    "header",
    [
        "[Header]\n\n[LC Chromatogram(A)]\n# of Points,2\nR.Time (min),Intensity\n",
        "XUNITS,SEC\nYUNITS,ABSORBANCE\nNPOINTS,2\nXYDATA\n",
    ],
    ids=["Shimadzu", "Jasco"],
)
def test_commas_with_two_meanings_are_refused(tmp_path, header):
    path = tmp_path / "run.txt"
    path.write_text(header + "0,5,50\n1,0,60\n")
    with pytest.raises(InputError, match="as decimal marks"):
        read_traces(path)
