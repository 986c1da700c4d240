import shutil
import signal
import subprocess
import sys
from unittest import mock

import pytest

import d12jax
from benchmarks import synthetic
from d12jax.core import storage

COLUMN = ["--radius", "0.261mm", "--length", "10.243m"]


def test_fit(cli, data):
    flags = ["--model", "dhb", "--model", "lsm-mp-1", "--bound", "theta1=1:2.7", "--json"]
    done = cli("fit", data / "eucalyptol.csv", *flags)
    first, *_, last = done.json["fits"]
    assert done.json["format"] == 1
    assert (first["model"], first["n"], first["status"]) == ("dhb", 24, "ok")
    assert (first["solute"], first["solvents"]) == ("eucalyptol", ["carbon dioxide", "ethanol"])
    VD = first["parameters"]["VD"]
    assert VD["unit"] == "cm3/mol" and VD["low"] < VD["value"] - VD["stderr"] < VD["high"]
    assert last["parameters"]["theta1"]["value"] == pytest.approx(2.7)
    assert "theta1 is on a bound" in done.err and "D12 [cm2/s]" in done.err
    assert "1.553" in cli("fit", data / "eucalyptol.csv", "--model", "dhb", "--all").out


def test_peaks_then_fit_then_predict(cli, data, tmp_path):
    saving = ["--no-report", "--out"]
    done = cli("peaks", data / "campaign", *COLUMN, "--json", *saving, tmp_path / "peaks")
    peaks = done.json["peaks"]
    assert len(peaks) == 21
    assert peaks[0]["retention_s"] == pytest.approx(1800, abs=1)
    assert peaks[-1]["D12_m2_s"] is None

    measurements = tmp_path / "peaks/measurements.csv"
    assert cli("fit", measurements, "--model", "dhb", *saving, tmp_path / "fit").code == 0
    assert not (tmp_path / "fit/.checkpoint").exists()

    state = ["--solute", "benzyl alcohol", "--solvent", "CO2", "--T", "40degC", "--P", "150bar"]
    done = cli("predict", *state, "--parameters", tmp_path / "fit/result.json", "--json")
    (row,) = done.json["rows"]
    assert row["D12_m2_s"] == pytest.approx(peaks[0]["D12_m2_s"], rel=0.01, abs=0)
    assert not row["warnings"]


def test_the_small_commands(cli, tmp_path):
    models = cli("models", "--json").json["models"]
    assert [entry["model"] for entry in models] == list(d12jax.MODELS)
    assert "thesis Table 3" in cli("compound", "CO2").out
    state = ["--solute", "benzene", "--solvent", "CO2", "--T", "40degC", "--P", "20MPa"]
    assert cli("plan", *COLUMN, *state, "--json").json["rows"][-1]["most_mL_min"] > 0.1
    assert cli("examples", tmp_path).code == 0 and (tmp_path / "campaign/runs.csv").exists()
    (tmp_path / "ethers.csv").write_text("mine")
    assert cli("examples", tmp_path).code == 2 and (tmp_path / "ethers.csv").read_text() == "mine"


def test_vle(cli, tmp_path):
    table = tmp_path / "vle.csv"
    table.write_text("T (°C),P (MPa),x_hexane\n40,4,0.55\n40,10,\n")
    components = ["--component", "CO2", "--component", "hexane"]
    done = cli("vle", table, *components, "--rule", "psrk", "--parameters", "published", "--json")
    assert [(row["status"], row["x1"]) for row in done.json["rows"]] == [
        ("ok", pytest.approx(0.45341973)),
        ("no_tie_line", None),
    ]
    assert done.json["rows"][0]["x1_measured"] == pytest.approx(0.45)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fit nowhere.csv", "Cannot read nowhere.csv"),
        ("fit data/ethers.csv --fix B", "NAME=VALUE"),
        ("fit data/ethers.csv --bound B=1", "LOW:HIGH"),
        ("fit data/ethers.csv --model dhb --bound B=2:1", "in that order"),
        ("fit data/ethers.csv --starts many", "starts"),
        ("fit data/ethers.csv --out README.md", "Cannot write"),
        ("predict --solute benzene", "a solute, a solvent, T and P"),
        ("peaks docs --radius 1mm --length 10m", "no trace files"),
        ("vle CO2 --T 300K", "two compounds"),
    ],
)
def test_bad_input_exits_with_2(cli, root, monkeypatch, words, cause):
    monkeypatch.chdir(root)
    done = cli(*words.split())
    assert (done.code, done.out) == (2, "") and cause in done.err


# The command, which gets the signal STOP as soon as it has saved two chunks.
STOPPED_COMMAND = """
import itertools, os, signal
from d12jax.core import storage

signal.signal(signal.SIGINT, signal.default_int_handler)
write, saved = storage.write_sealed, itertools.count(1)

def write_and_stop(path, content):
    write(path, content)
    if str(path).endswith(".chunk") and next(saved) == 2:
        os.kill(os.getpid(), STOP)

storage.write_sealed = write_and_stop
import d12jax.__main__
"""


def chunks_written(write):
    return sum(str(call.args[0]).endswith(".chunk") for call in write.call_args_list)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill"])
def test_a_stopped_run_resumes_and_refuses_other_inputs(cli, tmp_path, monkeypatch, stop):
    table, _ = synthetic.write_systems(tmp_path, 15)
    words = ["fit", table, "--model", "dhb", "--intervals", "bootstrap", "--resamples", "1000"]
    words += ["--no-report", "--json", "--threads", "2"]
    out = tmp_path / "out"
    program = STOPPED_COMMAND.replace("STOP", str(int(stop)))
    command = [sys.executable, "-c", program, *words, "--out", out]
    stopped = subprocess.run(command, capture_output=True, check=False)
    assert b"Traceback" not in stopped.stderr and stopped.returncode != 0
    finished = len(list(out.glob(".checkpoint/*.chunk")))
    assert finished >= 2

    original = shutil.copy(table, tmp_path / "original.csv")
    table.write_text(table.read_text().rsplit("\n", 2)[0])
    refused = cli(*words, "--out", out)
    assert refused.code == 2 and "other inputs" in refused.err
    shutil.copy(original, table)
    refused = cli(*words, "--out", out, "--seed", 1)
    assert refused.code == 2 and "other inputs or options" in refused.err

    write = mock.Mock(wraps=storage.write_sealed)
    monkeypatch.setattr(storage, "write_sealed", write)
    resumed = cli(*words, "--out", out)
    assert f"Resuming with {finished} finished chunks" in resumed.err
    after_the_stop = chunks_written(write)
    write.reset_mock()
    assert resumed.json["fits"] == cli(*words, "--out", tmp_path / "unstopped").json["fits"]
    assert 0 < after_the_stop == chunks_written(write) - finished
