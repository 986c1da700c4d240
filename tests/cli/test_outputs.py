"""What `--out` and `save_all` may write, replace and delete."""

import json
import os
import shutil
from pathlib import Path

import pytest

import d12jax
from d12jax import InputError

STATE = {"solute": "diethyl ether", "solvent": "CO2", "T": "40degC", "P": "150bar"}
FIT = ["fit", "ethers.csv", "--model", "dhb", "--no-report"]


@pytest.fixture(autouse=True)
def folder(data, tmp_path, monkeypatch):
    shutil.copy(data / "ethers.csv", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def fitted(data):
    return d12jax.fit(data / "ethers.csv", "dhb")


@pytest.fixture(scope="module")
def predicted():
    return d12jax.predict(**STATE)


@pytest.fixture
def no_work(monkeypatch):
    def fail(*_):
        pytest.fail("The work began.")

    monkeypatch.setattr("d12jax.cli.running._work", fail)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file()
    }


@pytest.mark.parametrize("source", ["fit", "fit/result.json", "./fit/../fit"])
def test_a_saved_fit_that_is_read_is_not_overwritten(cli, fitted, no_work, source):
    d12jax.save_all(fitted, "fit", report=False)
    before = contents("fit")
    done = cli("sensitivity", "--parameters", source, "--out", "fit")
    assert done.code == 2 and "is an input" in done.err
    assert contents("fit") == before


@pytest.mark.parametrize("read", [str, d12jax.load], ids=["folder", "loaded"])
def test_nor_from_python_after_a_change_of_directory(fitted, read, monkeypatch):
    d12jax.save_all(fitted, "fit", report=False)
    before, prediction = contents("fit"), d12jax.predict(**STATE, parameters=read("fit"))
    monkeypatch.chdir("fit")
    with pytest.raises(InputError, match="is an input"):
        d12jax.save_all(prediction, ".", report=False)
    with pytest.raises(InputError, match="is an input"):
        prediction.save("result.json")
    assert contents(".") == before


@pytest.mark.parametrize("has_manifest", [True, False])
def test_a_rerun_leaves_only_its_own_files_and_the_users(fitted, predicted, has_manifest):
    d12jax.save_all(fitted, "out", report=False)
    if has_manifest:
        fitted.write({Path("out/figures/any.svg"): b"a figure"})
    else:
        Path("out/.d12jax-files.json").unlink()
    mine = {"notes.txt": b"mine", "measurements.csv": b"mine too"}
    for name, content in mine.items():
        Path("out", name).write_bytes(content)
    d12jax.save_all(predicted, "out", report=False)
    d12jax.save_all(predicted, "clean", report=False)
    assert contents("out") == contents("clean") | mine
    assert not Path("out/figures").exists()


def test_edited_files_are_kept(fitted, predicted):
    d12jax.save_all(fitted, "out", report=False)
    Path("out/fits.csv").write_text("edited")
    Path("out/rows.csv").write_text("mine")
    with pytest.warns(UserWarning, match="kept") as caught:
        d12jax.save_all(predicted, "out", report=False)
    assert len(caught) == 2
    assert (Path("out/fits.csv").read_text(), Path("out/rows.kept-1.csv").read_text()) == (
        "edited",
        "mine",
    )


def test_a_file_of_the_earlier_run_stays_if_it_is_the_input(fitted):
    d12jax.save_all(fitted, "out", report=False)
    fitted.write({Path("out/measurements.csv"): Path("ethers.csv").read_bytes()})
    d12jax.save_all(d12jax.fit("out/measurements.csv", "dhb"), "out", report=False)
    assert Path("out/measurements.csv").read_bytes() == Path("ethers.csv").read_bytes()


def test_a_manifest_cannot_reach_out_of_its_folder(fitted, predicted):
    d12jax.save_all(fitted, "out", report=False)
    shutil.copy("out/fits.csv", "fits.csv")
    manifest = Path("out/.d12jax-files.json")
    manifest.write_text(manifest.read_text().replace('"fits.csv"', '"../fits.csv"'))
    d12jax.save_all(predicted, "out", report=False)
    assert Path("fits.csv").exists()


@pytest.fixture
def unfinished(cli, monkeypatch):
    """The checkpoint of a run that was stopped after one chunk."""

    def stop(job, arguments, checkpoint):
        (checkpoint / "first.chunk").write_bytes(b"hours of work")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("d12jax.cli.running._work", stop)
        assert cli(*FIT, "--out", "out").code != 0
    return contents("out")


@pytest.mark.parametrize(
    "words", ["--threads 0", "--figures jpg", "--objective ard", "--fresh --objective ard"]
)
def test_a_mistyped_option_keeps_the_checkpoint(cli, unfinished, words):
    assert cli(*FIT, "--out", "out", *words.split()).code == 2
    assert contents("out") == unfinished and ".checkpoint/first.chunk" in unfinished
    assert "Resuming" in cli(*FIT, "--out", "out", "--all").err
    assert not list(Path("out").glob(".checkpoint*"))


def test_an_unreachable_scheduler_keeps_the_checkpoint(cli, unfinished, monkeypatch):
    def refuse(*_, **__):
        raise ConnectionRefusedError

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", refuse)
    done = cli(*FIT, "--out", "out", "--scheduler", "tcp://cluster:8786")
    assert done.code == 2 and "Cannot reach" in done.err
    assert contents("out") == unfinished


def test_a_refused_command_leaves_no_folder(cli):
    assert cli(*FIT, "--objective", "ard", "--out", "out").code == 2
    assert not Path("out").exists()


def test_what_stops_the_saving_is_found_before_the_work(cli, no_work):
    Path("a/result.json").mkdir(parents=True)
    Path("b").mkdir()
    Path("b/figures").touch()
    shutil.copy("ethers.csv", "points.csv")
    assert "is a folder" in cli("fit", "ethers.csv", "--out", "a").err
    assert "is a file" in cli("fit", "ethers.csv", "--out", "b").err
    assert "is an input" in cli("fit", "points.csv", "--out", ".").err
    assert "Cannot write" in cli("fit", "ethers.csv", "--out", "x" * 300).err
    with pytest.raises(InputError, match="checkpoint"), d12jax.using(checkpoint="ethers.csv/kept"):
        pass


def test_a_huge_seed_is_saved_exactly(cli):
    seed = 2**70 + 1
    assert cli(*FIT, "--seed", seed, "--out", "out").code == 0
    assert json.loads(Path("out/result.json").read_bytes())["about"]["seed"] == seed
    assert d12jax.load("out").about["seed"] == seed


def test_a_file_name_that_is_not_utf8(cli):
    name = os.fsdecode(b"medi\xe7\xf5es.csv")
    try:
        Path(name).write_text(
            "".join(Path("ethers.csv").read_text().splitlines(keepends=True)[:16])
        )
    except OSError:
        pytest.skip("This disk takes only UTF-8 names")
    assert cli("fit", name, "--model", "dhb", "--out", "out", "--figures", "svg").code == 0
    assert d12jax.load("out").points["source_file"][0] == r"medi\xe7\xf5es.csv"
    assert list(Path("out/figures").glob("*.svg"))
