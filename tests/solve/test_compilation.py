"""Saved kernels, checkpoints and compiler options."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace

import jax
import jobs
import numpy as np
import pytest

from d12jax import using
from d12jax.solve import compilation, kernel_cache

SCRIPT = """
from tests import jobs
from d12jax.solve.compilation import compilations
print(jobs.results(jobs.doubling()).sum(), len(compilations()))
"""


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("D12JAX_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compilation, "_executables", {})
    monkeypatch.setattr(compilation, "_unknown_options", set())
    return jobs.doubling()


def compilations_of_a_new_run(kernel, x=jobs.X):
    compilation._executables.clear()
    before = len(compilation.compilations())
    np.testing.assert_array_equal(jobs.results(kernel, x), 2 * x)
    return len(compilation.compilations()) - before


def test_our_cache_may_be_deleted_while_that_of_jax_stays(tmp_path):
    environment = os.environ | {
        "D12JAX_CACHE": str(tmp_path / "ours"),
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }

    def in_new_process():
        return subprocess.check_output(
            [sys.executable, "-c", SCRIPT], env=environment, text=True
        ).split()

    assert in_new_process() == ["56.0", "1"]
    shutil.rmtree(tmp_path / "ours")
    assert in_new_process() == ["56.0", "1"]
    assert in_new_process() == ["56.0", "0"]


def test_a_saved_kernel_that_fails_to_run_is_replaced(kernel, monkeypatch):
    save = kernel_cache.save
    with monkeypatch.context() as patch:
        unfit = jax.jit(lambda: 0).lower().compile()
        patch.setattr(kernel_cache, "save", lambda key, device, compiled: save(key, device, unfit))
        compilations_of_a_new_run(kernel)
    assert compilations_of_a_new_run(kernel) == 1
    assert compilations_of_a_new_run(kernel) == 0


def test_makers_and_models_are_kept_apart_but_not_clock_rates(kernel, tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_CPU_INFO", tmp_path / "cpuinfo")
    monkeypatch.setattr(kernel_cache, "_processor", kernel_cache._processor.__wrapped__)

    def on(maker, model, rate):
        (tmp_path / "cpuinfo").write_text(
            f"vendor_id\t: {maker}\nmodel\t\t: {model}\ncpu MHz\t\t: {rate}\n"
        )
        return compilations_of_a_new_run(kernel)

    assert on("AuthenticAMD", 1, 2000) == 1
    assert on("GenuineIntel", 1, 2000) == 1
    assert on("AuthenticAMD", 2, 2000) == 1
    assert on("AuthenticAMD", 1, 3000) == 0


@pytest.mark.parametrize(
    ("name", "again"),
    [
        ("jaxlib.utils.absl_set_min_log_level", 0),
        ("numpy._core._multiarray_umath.__cpu_features__", 0),
        ("jax.experimental.serialize_executable.serialize", 1),
        ("jax.experimental.serialize_executable.deserialize_and_load", 1),
    ],
)
def test_unstable_names_may_vanish(kernel, monkeypatch, name, again):
    monkeypatch.setattr(kernel_cache, "_processor", kernel_cache._processor.__wrapped__)
    monkeypatch.delattr(name)
    assert compilations_of_a_new_run(kernel) == 1
    assert compilations_of_a_new_run(kernel) == again


def test_an_unknown_option_does_not_drop_the_others(kernel, monkeypatch):
    given, real = [], jax.stages.Lowered.compile

    def watched(lowered, compiler_options=None):
        given.append(compiler_options)
        return real(lowered, compiler_options)

    monkeypatch.setattr(jax.stages.Lowered, "compile", watched)
    monkeypatch.setitem(compilation._ON_CPU, "xla_no_such_option", True)
    compilations_of_a_new_run(kernel)
    assert given[-1]["xla_backend_optimization_level"] == 0
    given.clear()
    compilations_of_a_new_run(replace(kernel, settings=(2,)))
    assert len(given) == 1


def test_an_option_can_be_tried_alone():
    assert compilation._is_accepted("xla_backend_optimization_level", 0)
    assert not compilation._is_accepted("xla_no_such_option", True)


def test_work_known_only_by_its_address_is_never_saved(kernel, tmp_path):
    with using(checkpoint=tmp_path / "chunks"):
        compilations_of_a_new_run(replace(kernel, settings=(object(),)))
    assert not list(tmp_path.glob("*/*"))


def test_a_checkpoint_tells_types_with_the_same_bytes_apart(kernel, tmp_path):
    def without_the_program(program, setting, tile, shared):
        return 2 * tile

    kernel = replace(kernel, function=without_the_program)
    with using(checkpoint=tmp_path / "chunks"):
        compilations_of_a_new_run(kernel, jobs.X / 8)
        compilations_of_a_new_run(kernel, (jobs.X / 8).view(np.int64))
    assert list(tmp_path.glob("chunks/*"))


def test_only_so_many_executables_stay_in_memory(kernel, monkeypatch):
    monkeypatch.setattr(compilation, "_MOST_IN_MEMORY", 2)
    for setting in range(3):
        jobs.results(replace(kernel, settings=(setting,)))
    assert len(compilation._executables) == 2


def test_this_jax_computes_every_lane_of_a_large_batch(x64):
    """jaxlib 0.10.2 gets one lane wrong (jax-ml/jax#39103)."""
    rng = np.random.default_rng(0)
    matrix, lanes = rng.normal(size=(3, 3)), rng.normal(size=(16385, 3))
    found = jax.jit(jax.vmap(lambda p: ((matrix @ p) ** 2).sum()))(lanes)
    np.testing.assert_allclose(found, ((lanes @ matrix.T) ** 2).sum(axis=1), rtol=1e-9)


WITHOUT_INNER_API = """
import numpy as np, pytest, jax.numpy as jnp, jax.interpreters.partial_eval as inner
del inner.dce_jaxpr
import d12jax

x = np.linspace(1, 2, 9)
found = d12jax.fit_curves(lambda x, a, b: a + b * x, x, 1 + 2 * x, [3, 3], linear=True, starts=1)
print(*found.values[0].round(6), found.route)
with pytest.raises(d12jax.InputError, match="one row"):
    d12jax.fit_curves(lambda x, a: a * (x - jnp.mean(x)), x, x, [1])
"""


def test_fits_work_without_the_inner_api_of_jax():
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_INNER_API], text=True)
    assert printed.strip() == "1.0 2.0 model compiled"
