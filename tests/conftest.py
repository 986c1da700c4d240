import gc
import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]
# The tests keep their kernels apart from the user's, and their subprocesses find this copy of
# d12jax.
os.environ.setdefault("D12JAX_CACHE", str(ROOT / ".pytest_cache" / "kernels"))
os.environ["PYTHONPATH"] = str(ROOT)
os.environ["MPLBACKEND"] = "Agg"
# Each core has a worker of its own, so more threads in a worker would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # Tracing makes many objects, and the libraries keep many more.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def data():
    return ROOT / "data"


@pytest.fixture(scope="session")
def published():
    return ROOT / "tests" / "published"


@pytest.fixture(scope="session")
def outside():
    if not (folder := os.environ.get("D12JAX_OUTSIDE_DATA")):
        pytest.skip(
            "D12JAX_OUTSIDE_DATA is not set: these data belong to others and are not distributed"
        )
    return Path(folder)


@pytest.fixture(autouse=True)
def as_in_a_new_process():
    """What earlier tests have done must not choose a test's route."""
    from d12jax.solve import planning

    planning.forget()


@pytest.fixture(params=["numpy", "compiled"])
def either_route(request):
    """Run the test with its descents in NumPy, and again with them compiled."""
    from d12jax import using

    with using(compile=request.param == "compiled"):
        yield request.param


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def cli(capfd, monkeypatch):
    """Run the command in this process.

    Any exception but an exit fails the test, as a traceback would.
    """
    from d12jax.cli.main import main
    from d12jax.solve import planning

    def run(*words):
        planning.forget()
        monkeypatch.setattr(sys, "argv", ["d12jax", *map(str, words)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capfd.readouterr()
        code = stop.value.code or 0
        return SimpleNamespace(
            code=code,
            out=out,
            err=err,
            json=json.loads(out) if "--json" in words and not code else None,
        )

    return run
