"""The flags that choose where and how a job runs."""

import jax
import numpy as np
import pytest

from d12jax import using
from d12jax.cli import selftest
from d12jax.solve import execution


@pytest.fixture
def fit(cli, data):
    def run(*flags):
        return cli("fit", data / "ethers.csv", "--model", "dhb", *flags, "--json")

    return run


@pytest.fixture
def chunks(monkeypatch):
    """For each batch of compiled chunks, the number of workers that it was given."""
    workers, gather = [], execution._gather

    def record(pool, count, tasks):
        if pool == "chunks":
            workers.append(count)
        return gather(pool, count, tasks)

    monkeypatch.setattr(execution, "_gather", record)
    return workers


def aards(done):
    return [one["aard_percent"] for one in done.json["fits"]]


def test_compile_chooses_the_route_and_keeps_the_answer(fit):
    plain, compiled = fit("--no-compile"), fit("--compile")
    assert plain.json["about"]["execution"]["search"] == ["numpy"]
    assert compiled.json["about"]["execution"]["search"] == ["compiled"]
    assert aards(compiled) == pytest.approx(aards(plain), rel=1e-8)


def test_threads_set_the_workers_and_keep_the_answer(fit, chunks):
    one = fit("--compile", "--threads", 1)
    assert set(chunks) == {1}
    chunks.clear()
    three = fit("--compile", "--threads", 3)
    assert set(chunks) == {3}
    assert aards(one) == aards(three)


def test_a_scheduler_does_the_work(fit):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        spread = fit("--compile", "--scheduler", cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count > 0
    assert aards(spread) == aards(fit("--compile"))


def test_fresh_discards_the_checkpoint_of_other_work(fit, tmp_path):
    checkpoint = tmp_path / ".checkpoint"
    checkpoint.mkdir()
    (checkpoint / "other.chunk").write_bytes(b"unfinished")
    refused = fit("--out", tmp_path, "--no-report")
    assert refused.code == 2 and "other inputs" in refused.err
    assert fit("--out", tmp_path, "--no-report", "--fresh").code == 0
    assert (tmp_path / "result.json").exists() and not checkpoint.exists()


def test_selftest_passes(cli):
    done = cli("selftest", "--job", "joint", "--job", "bootstrap", "--scale", 2, "--json")
    assert [(row["job"], row["passed"]) for row in done.json["rows"]] == [
        ("joint", True),
        ("bootstrap", True),
    ]
    assert done.json["versions"]["jax"] == jax.__version__


@pytest.mark.parametrize("factor", [1.0001, float("nan"), None], ids=["off", "nan", "error"])
def test_selftest_fails_with_a_wrong_kernel(cli, monkeypatch, factor):
    right = execution.executable

    def wrong(*choice):
        return lambda *tiles: jax.tree.map(lambda a: a * factor, right(*choice)(*tiles))

    monkeypatch.setattr(execution, "executable", wrong)
    done = cli("selftest", "--job", "properties")
    assert done.code == 1 and "FAILED" in done.out


@pytest.mark.parametrize("name", selftest.JOBS)
def test_each_job_of_selftest_has_an_answer(name):
    with using(compile=False):
        assert np.isfinite(selftest.JOBS[name](1)()).all()
