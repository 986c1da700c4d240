import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

import d12jax
from benchmarks import synthetic

COLUMN = ["--radius", "0.261mm", "--length", "10.243m"]


def test_fit(cli, data):
    done = cli(
        "fit",
        data / "eucalyptol.csv",
        "--model",
        "dhb",
        "--model",
        "lsm-mp-1",
        "--bound",
        "theta1=1:2.7",
        "--json",
    )
    first, *_, last = done.json["fits"]
    assert done.json["format"] == 1
    assert [first[key] for key in ("model", "solute", "solvents", "n", "status")] == [
        "dhb",
        "eucalyptol",
        ["carbon dioxide", "ethanol"],
        24,
        "ok",
    ]
    VD = first["parameters"]["VD"]
    assert VD["unit"] == "cm3/mol" and VD["low"] < VD["value"] - VD["stderr"] < VD["high"]
    assert last["parameters"]["theta1"]["value"] == pytest.approx(2.7)
    assert "theta1 is on a bound" in done.err and "D12 [cm2/s]" in done.err
    assert "1.553" in cli("fit", data / "eucalyptol.csv", "--model", "dhb", "--all").out


def test_peaks_then_fit_then_predict(cli, data, tmp_path):
    peaks = cli(
        "peaks", data / "campaign", *COLUMN, "--out", tmp_path / "peaks", "--no-report", "--json"
    ).json["peaks"]
    assert (
        len(peaks) == 21
        and peaks[0]["retention_s"] == pytest.approx(1800, abs=1)
        and peaks[-1]["D12_m2_s"] is None
    )
    assert (
        cli(
            "fit",
            tmp_path / "peaks/measurements.csv",
            "--model",
            "dhb",
            "--out",
            tmp_path / "fit",
            "--no-report",
        ).code
        == 0
    )
    assert not (tmp_path / "fit/.checkpoint").exists()
    state = ["--solute", "benzyl alcohol", "--solvent", "CO2", "--T", "40degC", "--P", "150bar"]
    (row,) = cli("predict", *state, "--parameters", tmp_path / "fit/result.json", "--json").json[
        "rows"
    ]
    assert (
        row["D12_m2_s"] == pytest.approx(peaks[0]["D12_m2_s"], rel=0.01, abs=0)
        and not row["warnings"]
    )


def test_the_small_commands(cli, tmp_path):
    assert [entry["model"] for entry in cli("models", "--json").json["models"]] == list(
        d12jax.MODELS
    )
    assert "thesis Table 3" in cli("compound", "CO2").out
    assert (
        cli(
            "plan",
            *COLUMN,
            "--solute",
            "benzene",
            "--solvent",
            "CO2",
            "--T",
            "40degC",
            "--P",
            "20MPa",
            "--json",
        ).json["rows"][-1]["most_mL_min"]
        > 0.1
    )
    assert cli("examples", tmp_path).code == 0 and (tmp_path / "campaign/runs.csv").exists()
    (tmp_path / "ethers.csv").write_text("mine")
    assert cli("examples", tmp_path).code == 2 and (tmp_path / "ethers.csv").read_text() == "mine"


def test_vle(cli, tmp_path):
    (table := tmp_path / "vle.csv").write_text("T (°C),P (MPa),x_hexane\n40,4,0.55\n40,10,\n")
    done = cli(
        "vle",
        table,
        "--component",
        "CO2",
        "--component",
        "hexane",
        "--rule",
        "psrk",
        "--parameters",
        "published",
        "--json",
    )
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


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill"])
def test_a_stopped_run_resumes_and_refuses_other_inputs(cli, tmp_path, stop):
    table, _ = synthetic.write_systems(tmp_path, 60)
    words = [
        "fit",
        table,
        "--model",
        "dhb",
        "--intervals",
        "bootstrap",
        "--resamples",
        "1500",
        "--no-report",
        "--json",
    ]
    words.append("--compile")  # A job this small would be done before it had a checkpoint.
    out = tmp_path / "out"
    reset = "import signal; signal.signal(2, signal.default_int_handler); import d12jax.__main__"
    process = subprocess.Popen(
        [sys.executable, "-c", reset, *words, "--out", out],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    while len(list(out.glob(".checkpoint/*.chunk"))) < 8:
        assert process.poll() is None
        time.sleep(0.02)
    os.kill(process.pid, stop)
    assert b"Traceback" not in process.communicate()[1] and process.returncode != 0

    original = shutil.copy(table, tmp_path / "original.csv")
    table.write_text(table.read_text().rsplit("\n", 2)[0])
    refused = cli(*words, "--out", out)
    assert refused.code == 2 and "other inputs" in refused.err
    shutil.copy(original, table)
    resumed = cli(*words, "--out", out)
    assert "Resuming" in resumed.err
    assert resumed.json["fits"] == cli(*words).json["fits"]
