import shutil

import pandas as pd
import pytest

import d12jax
from d12jax import InputError

JOBS = {
    "fit": lambda data: d12jax.fit(
        pd.read_csv(data / "eucalyptol.csv").assign(lab="α", run=7), ["dhb", "tlsm"], by="lab"
    ),
    "predict": lambda data: d12jax.predict(
        solute="benzene", solvent="CO2", T="40degC", P=["60bar", "200bar"]
    ),
    "peaks": lambda data: d12jax.fit_peaks(data / "campaign", "0.261mm", "10.243m"),
    "sensitivity": lambda data: d12jax.sensitivity(
        parameters=d12jax.fit(data / "eucalyptol.csv", "dhb")
    ),
    "vle": lambda data: d12jax.phase_diagram("CO2", "ethanol", "40degC"),
}


def cells(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


@pytest.mark.parametrize("kind", JOBS)
def test_a_saved_result_opens_whole(kind, data, tmp_path):
    result = JOBS[kind](data)
    result.save(tmp_path / "result.json")
    again = d12jax.load(tmp_path)
    assert type(again) is type(result)
    assert {name: cells(table) for name, table in again.tables.items()} == {
        name: cells(table) for name, table in result.tables.items()
    }
    assert (again.about, again.warnings, repr(again)) == (
        result.about,
        result.warnings,
        repr(result),
    )
    assert "<table" in again._repr_html_()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2}', "Upgrade"),
        ('{"format": 1, "kind": "fit"}', "damaged"),
        ('{"format": 1, "ki', "cut short"),
        ("[1]", "no format version"),
    ],
)
def test_files_that_do_not_open(tmp_path, text, cause):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        d12jax.load(tmp_path / "result.json")


def test_an_input_is_never_overwritten(data, tmp_path):
    table = shutil.copy(data / "ethers.csv", tmp_path / "points.csv")
    with pytest.raises(InputError, match="is an input"):
        d12jax.save_all(d12jax.fit(table, "dhb"), tmp_path, report=False)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [
        (data / "ethers.csv").read_bytes()
    ]


def test_a_failed_write_leaves_the_old_file(data, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    result, path = d12jax.fit(data / "ethers.csv", "dhb"), tmp_path / "result.json"
    path.write_text("old")
    monkeypatch.setattr("os.replace", full)
    with pytest.raises(InputError, match="No space left"):
        result.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
