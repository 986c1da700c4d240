"""A folder holds one run, whole. A damaged file is refused in plain words."""

import errno
import json
import os
import shutil
import threading

import numpy as np
import pytest

import d12jax
from d12jax import InputError
from d12jax.io import exchange, outputs


@pytest.fixture(scope="module")
def runs(data):
    old = d12jax.fit(data / "ethers.csv", "dhb")
    return old, d12jax.predict(solute="benzene", solvent="CO2", T=313, P=2e7)


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


class Killed(BaseException):
    """After it, no step has any effect, as in a process that is gone."""


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "Full"), Killed()])
def test_a_save_that_stops_at_any_step_leaves_one_whole_run(runs, fault, tmp_path, monkeypatch):
    whole = []
    for name, run in zip(("old", "new"), runs, strict=True):
        d12jax.save_all(run, tmp_path / name, report=False)
        whole.append(visible(tmp_path / name))

    def stopping(function, steps, at):
        def step(*arguments, **options):
            steps.append(function)
            if len(steps) == at or (len(steps) > at and isinstance(fault, Killed)):
                raise fault
            return function(*arguments, **options)

        return step

    outcomes = []
    for at in range(1, 200):
        folder, steps = shutil.copytree(tmp_path / "old", tmp_path / str(at)), []
        with monkeypatch.context() as patch:
            for name in ("replace", "rename", "unlink", "mkdir", "rmdir"):
                patch.setattr(os, name, stopping(getattr(os, name), steps, at))
            try:
                d12jax.save_all(runs[1], folder, report=False)
            except (KeyboardInterrupt, InputError, Killed):
                assert len(steps) >= at
        if isinstance(fault, Killed):
            assert any(visible(folder).items() <= run.items() for run in whole)
            d12jax.load(folder)
        outcomes.append(whole.index(visible(folder)))
        if len(steps) < at:
            break
    assert outcomes.count(0) > 15 and outcomes[-1] == 1


def test_a_second_command_is_kept_out(tmp_path):
    errors = []

    def second():
        with pytest.raises(InputError, match="Another run"), exchange.locked(tmp_path, wait=False):
            pass
        errors.append("refused")

    with exchange.locked(tmp_path):
        thread = threading.Thread(target=second)
        thread.start()
        thread.join()
    assert errors == ["refused"]


def test_a_result_adds_nothing_to_the_run_of_another(runs, tmp_path):
    for run in runs:
        d12jax.save_all(run, tmp_path, report=False)
    with pytest.raises(InputError, match="another run"):
        runs[0].write({tmp_path / "report.html": b"late"})
    assert d12jax.load(tmp_path / outputs.RESULT).kind == "predict"


def test_a_short_column_is_refused(runs, tmp_path):
    content = json.loads(runs[0].to_json())
    del content["shapes"]  # As in the files of earlier releases.
    next(one for one in content["tables"]["parameters"] if one["name"] == "value")["values"].pop(0)
    (tmp_path / "result.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="columns of parameters"):
        d12jax.load(tmp_path)


def mutate(content, rng):
    """Change or remove one item, at any depth."""
    parent, key = content, rng.choice(["tables", "tables", "about", rng.choice(list(content))])
    while isinstance(parent[key], dict | list) and parent[key] and rng.random() < 0.9:
        parent = parent[key]
        key = list(parent)[rng.integers(len(parent))] if isinstance(parent, dict) else 0
        key = key or int(rng.integers(len(parent)))
    strange = [None, "x", -7, 10**30, 1.5, [], {}, [[1]], True]
    if rng.random() < 0.3:
        del parent[key]
    else:
        parent[key] = strange[rng.integers(len(strange))]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["fit", "predict", "peaks", "vle", "sensitivity"])
def test_no_damage_gives_a_raw_exception(kind, root, tmp_path):
    text = (root / "tests/saved/format1" / f"{kind}.json").read_text()
    rng, refused = np.random.default_rng(0), 0
    for _ in range(int(os.environ.get("MUTATIONS", 40))):
        mutate(content := json.loads(text), rng)
        (tmp_path / "result.json").write_text(json.dumps(content))
        try:
            result = d12jax.load(tmp_path)
        except InputError:
            refused += 1
            continue
        assert str(result) and result._repr_html_() and result.notes is not None
        d12jax.save_all(result, tmp_path / "again", report=False)
    assert refused > 5


def test_a_run_that_reads_from_the_run_it_replaces_says_so(runs, tmp_path):
    d12jax.save_all(runs[0], tmp_path, report=False)
    with pytest.warns(UserWarning, match="points.csv"):
        outputs.write_run(
            tmp_path, {tmp_path / "result.json": b"{}"}, [tmp_path / "points.csv"], None, list
        )
    assert (tmp_path / "points.csv").exists()
