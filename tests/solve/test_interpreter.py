"""NumPy and the compiled kernels give the same results."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special

from benchmarks import synthetic
from benchmarks.workloads import separate
from d12jax import MODELS, fit_curves, using
from d12jax.core import numerics
from d12jax.fluids import co2
from d12jax.models import CHECK_STATE
from d12jax.solve import map_rows
from d12jax.solve.compilation import compilations
from d12jax.solve.tracing import SCALAR, trace

MATRIX = np.arange(12.0).reshape(3, 4)
UNARY = (
    "abs sign floor ceil exp exp2 expm1 log log1p sqrt rsqrt cbrt square sin cos tan sinh "
    "cosh tanh asin acos atan"
)
UNARY += " asinh acosh atanh neg logistic is_finite erf erfc erf_inv lgamma digamma"
BINARY = "add sub mul div pow rem max min eq ne lt le gt ge atan2"


def whole_numbers(v):
    n, m = (7 * v[0]).astype(int), (5 * v[1]).astype(int) | 1
    return (
        n // m,
        n % m,
        lax.div(n, m),
        n & m,
        n ^ m,
        ~n,
        n << 3,
        n >> 1,
        lax.shift_right_logical(n, jnp.int64(60)),
    )


FUNCTIONS = {
    "unary": lambda v: [getattr(lax, name)(v) for name in UNARY.split()],
    "binary": lambda v: [getattr(lax, name)(v, v[0]) for name in BINARY.split()],
    "powers": lambda v: (
        [v**n for n in (-3, 0, 1, 2, 7)] + [numerics.log(v), jnp.clip(v, -0.5, v[3])]
    ),
    "whole numbers": whole_numbers,
    "reductions": lambda v: [
        f(v * MATRIX, axis) for f in (jnp.sum, jnp.max, jnp.prod, jnp.argmin) for axis in (0, 1)
    ],
    "shapes": lambda v: (
        v[::-2],
        (v * MATRIX).T.reshape(2, 6),
        jnp.append(v, jnp.arange(2.0)),
        jnp.pad(v, (1, 2)),
    ),
    "stacks": lambda v: (
        jnp.stack([v, jnp.ones(4)], 1),
        jnp.split(v, [1]),
        list(v),
        jnp.tile(v, 2),
        jnp.cumsum(v),
    ),
    "products": lambda v: (MATRIX @ v, v @ v, jnp.einsum("ij,kj->jki", v * MATRIX, MATRIX[:2])),
    "indices": lambda v: (
        jnp.asarray(MATRIX)[(v[0] > 0).astype(int), jnp.argmax(v)],
        v[jnp.argmin(v)],
    ),
    "gather": lambda v: (v[(2 * v[:2]).astype(int)], (v * MATRIX)[jnp.array([[2, 0]])]),
    "while": lambda v: lax.while_loop(
        lambda c: c[0] < 30, lambda c: (c[0] * 2, c[1] + 1), (jnp.abs(v[0]) + 0.1, 0)
    ),
    "scan": lambda v: lax.scan(lambda c, a: (c * a + 1, c), 1.0, v, reverse=True),
    "cond": lambda v: lax.cond(v[0] > 0, jnp.sin, jnp.negative, v),
    "gradient": lambda v: jax.grad(
        lambda v: jnp.sum(jnp.tanh(v[1:]) * special.erfc(v[0])) + jnp.arcsin(v[2] / 9)
    )(v),
    "implicit": lambda v: jax.value_and_grad(co2.density)(320 + v[0], 2e7 + 1e6 * v[1]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_operation_agrees_with_jax(name, x64):
    rows = np.random.default_rng(0).normal(size=(50, 4))
    before = len(compilations())
    found = map_rows(FUNCTIONS[name], rows)
    if jax.__version_info__ < (
        0,
        13,
    ):  # A newer JAX may bring an operation that has to be compiled.
        assert len(compilations()) == before
    expected = jax.jit(jax.vmap(FUNCTIONS[name]))(rows)
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert ours.dtype == theirs.dtype
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_a_loop_with_a_limit_is_judged_by_that_limit(x64):
    def cost(limit):
        def halve(x):
            def goes_on(carry):
                return (carry[0] < limit) & (carry[1] > 1)

            return lax.while_loop(goes_on, lambda carry: (carry[0] + 1, carry[1] / 2), (0, x))

        return trace(halve, jax.tree.structure((0.0,)), (SCALAR,)).routine.cost

    assert cost(8) == 2 * cost(4)
    assert cost(10**6) == cost(100)  # Such a limit is a safeguard, which is seldom reached.


def test_every_model_gives_its_check_value_without_compiling():
    before = len(compilations())
    for model in MODELS.values():
        assert map_rows(model, CHECK_STATE)[0] == pytest.approx(model.check, rel=1e-5, abs=0)
    assert len(compilations()) == before


@pytest.mark.parametrize("exact", [True, False])
def test_a_fit_is_the_same_either_way(exact):
    table = synthetic.systems(40, (4, 30))
    with using(compile=False):
        plain = separate.fit(separate.DHB, *table, exact=exact)
    with using(compile=True):
        fused = separate.fit(separate.DHB, *table, exact=exact)
    np.testing.assert_allclose(plain.objective, fused.objective, rtol=1e-8)
    np.testing.assert_allclose(plain.values, fused.values, rtol=1e-4)
    assert (plain.status.tolist(), plain.proven.tolist()) == (
        fused.status.tolist(),
        fused.proven.tolist(),
    )


def test_a_model_that_numpy_cannot_run_is_compiled_alone():
    x = np.linspace(0, 3, 20)
    nodes = np.linspace(0, 9, 50)
    before = len(compilations())
    found = fit_curves(
        lambda x, k: jnp.interp(k * x, nodes, nodes**2 + 1),
        x,
        np.interp(2 * x, nodes, nodes**2 + 1),
        [1],
    )
    assert found.values[0] == pytest.approx([2])
    assert len(compilations()) - before <= 1  # The descent and its review share one kernel.


def test_a_joint_fit_of_a_model_that_numpy_cannot_run():
    x, system = np.linspace(0.1, 3, 40), np.arange(40) % 4
    nodes = np.linspace(0, 9, 50)

    def model(x, a, k):
        return a * jnp.interp(k * x, nodes, nodes**2 + 1)

    y = (1 + system) * np.interp(2 * x, nodes, nodes**2 + 1)
    found = fit_curves(model, x, y, {"a": 1.0, "k": 1.0}, each={"a": system})
    assert found.values[0] == pytest.approx([1, 2, 3, 4, 2])


def test_a_sum_has_the_same_digits_among_few_rows_and_many(x64):
    def total(x):
        return jnp.sin(x * jnp.arange(1.0, 8.0)).sum()

    x = np.random.default_rng(0).normal(size=1000)
    with using(compile=False):
        few, many = map_rows(total, x[:5]), map_rows(total, x)
    np.testing.assert_array_equal(few, many[:5])
    np.testing.assert_allclose(many, np.sin(np.outer(x, np.arange(1, 8))).sum(axis=1), atol=1e-14)
