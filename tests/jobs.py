"""The smallest job that needs a compiled kernel. A small fit may need none."""

import jax
import numpy as np

from d12jax.solve.compilation import Kernel
from d12jax.solve.execution import Job, run
from d12jax.solve.tracing import SCALAR, trace

X = np.arange(8.0).reshape(4, 2)


def on_tile(program, setting, tile, shared):
    return jax.vmap(program)(tile)[0]


def doubling():
    return Kernel(
        on_tile, trace(lambda x: 2 * x, jax.tree.structure((0,)), (SCALAR,)), (1,), quick=True
    )


def results(kernel, x=X):
    found = np.zeros(x.shape)

    def unpack(first, last, results):
        found[first:last] = results[0]

    run(Job(kernel, len(x), len(x), lambda first, last: x[first:last], unpack))
    return found
