"""Compilation for the tests that only want values. Optimising would take longer than the test."""

from functools import cache

import jax

from d12jax.solve import compilation


@cache
def _options():
    wanted = compilation._UNOPTIMISED | {"xla_cpu_use_fusion_emitters": False}
    return {name: value for name, value in wanted.items() if compilation._is_accepted(name, value)}


def quick_jit(function, **options):
    return jax.jit(function, compiler_options=_options(), **options)
