"""The NumPy interpreter gives what JAX gives, on seeded random programs and awkward numbers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from quick import quick_jit

from d12jax import using
from d12jax.solve import map_rows
from d12jax.solve.tracing import trace

AWKWARD = np.array([0.0, -0.0, 1.0, -1.0, 2.5, -3.5, 64.0, 1e300, -1e300, np.inf, -np.inf, np.nan])
WHOLE = np.array([0, 1, -1, 2, -7, 63, 64, 70, 2**62, -(2**63)])


def loop(a, b):
    """Each entry of `b` has a loop of its own, which carries the whole of `a`."""

    def one(end):
        def step(carried):
            return carried[0] * 0.9 + jnp.sin(a), carried[1] + 1

        return lax.while_loop(lambda c: c[1] < 3 * jnp.tanh(end) + 2, step, (a, 0.0))[0].sum()

    return jax.vmap(one)(b.ravel()).reshape(b.shape)


def index(a):
    """Also beyond both ends."""
    return (5 * jnp.sin(3 * a)).astype(int)


# Each takes two arrays of the shape (3, 3) and gives another.
STEPS = [
    jnp.add,
    jnp.multiply,
    jnp.maximum,
    jnp.arctan2,
    lambda a, b: a / (1 + b * b),
    lambda a, b: jnp.log1p(a**2) - jnp.tanh(b) ** 3,
    lambda a, b: jnp.where(a > 0.3, a, b.T),
    lambda a, b: a @ b / 3,
    lambda a, b: jnp.einsum("ij,ik->kj", a, b),
    lambda a, b: a - b.mean(axis=0),
    lambda a, b: a * b.min(axis=1, keepdims=True),
    lambda a, b: jnp.cumsum(a, axis=1)[::-1] + b[1],
    lambda a, b: jnp.concatenate([a[:1], b[1:]]),
    lambda a, b: jnp.stack([a[0], b[:, 2], a[2] * b[1, 1]], axis=1),
    lambda a, b: jnp.pad(a[1:, :2], ((0, 1), (1, 0))) + b,
    lambda a, b: a[index(b[0, 0])] + b,
    lambda a, b: a[index(b[0])],
    lambda a, b: lax.dynamic_slice(a, (index(b[0, 1]), index(b[1, 0])), (1, 3)) * b,
    lambda a, b: a + jnp.argmax(b, axis=0),
    lambda a, b: a + index(b) // 2 - index(a) % 3,
    lambda a, b: lax.cond(a[0, 0] > 0.1, jnp.sin, lambda c: c + a, b),
    lambda a, b: lax.switch(index(a[1, 1]), [jnp.sin, jnp.cos, jnp.abs], b),
    lambda a, b: lax.scan(lambda c, row: (jnp.tanh(c + row), c * row), a[0], b)[1],
    lambda a, b: lax.fori_loop(0, index(a[2, 0]), lambda i, c: jnp.cos(c) + i, b),
    loop,
    lambda a, b: jax.vmap(loop)(a, b),
    lambda a, b: jax.grad(lambda c: jnp.tanh(c @ b)[1:].sum())(a),
    lambda a, b: jax.jvp(lambda c: jax.nn.softmax(c) * b, (a,), (b,))[1],
]


def random_program(seed):
    generator = np.random.default_rng(seed)
    steps = generator.permutation(len(STEPS))[:9]
    operands = [generator.integers(3 + place, size=2) for place in range(len(steps))]
    constant = generator.normal(size=(3, 3))

    def program(row, shared):
        values = [row, shared, jnp.asarray(constant)]
        for step, (first, second) in zip(steps, operands, strict=True):
            values.append(STEPS[step](values[first], values[second]))
        return values[3:]

    return program


def is_interpreted(function, *arguments):
    shapes = tuple((np.shape(a), np.asarray(a).dtype) for a in jax.tree.leaves(arguments))
    return trace(function, jax.tree.structure(arguments), shapes).routine is not None


def assert_same(found, expected):
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert ours.dtype == theirs.dtype
        if ours.dtype.kind == "f":
            np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)
        else:
            np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("seed", range(20))
def test_a_random_program(seed, x64):
    program, generator = random_program(seed), np.random.default_rng(seed)
    rows, shared = generator.normal(size=(3, 3, 3)), generator.normal(size=(3, 3))
    if jax.__version_info__ < (0, 13):  # A newer JAX may bring an operation that we lack.
        assert is_interpreted(program, rows[0], shared)
    with using(compile=False):
        found = map_rows(program, rows, shared)
    assert_same(found, quick_jit(jax.vmap(program, (0, None)))(rows, shared))


def on_floats(x, y):
    unary = "abs sign floor ceil exp expm1 log log1p sqrt rsqrt cbrt tanh atan logistic erf erfc"
    return (
        [getattr(lax, name)(x) for name in unary.split()],
        [getattr(lax, name)(x, y) for name in ["div", "pow", "max", "min", "atan2", "le", "ne"]],
        [x.astype(kind) for kind in (jnp.int64, jnp.int32, jnp.uint8, bool)],
        [x**-2, x**0, lax.clamp(y, x, 1.0), lax.rem(jnp.clip(x, -99, 99), y)],
        [f(jnp.stack([x, y, 1.0])) for f in (jnp.argmax, jnp.argmin, jnp.max, jnp.min)],
    )


def on_whole_numbers(n, m):
    names = "div rem mul shift_left shift_right_logical shift_right_arithmetic"
    return (
        [getattr(lax, name)(n, m) for name in names.split()],
        [n // m, n % m, abs(n), jnp.sign(n), n**3, n.astype(jnp.int8), n.astype(float)],
        [lax.pow(-1.5, n % 9 - 4), (n > 0) + (m > 0), jnp.sum(jnp.stack([n, m]) > 0)],
    )


@pytest.mark.parametrize(("function", "values"), [(on_floats, AWKWARD), (on_whole_numbers, WHOLE)])
def test_awkward_numbers(function, values, x64):
    pairs = tuple(side.ravel() for side in np.meshgrid(values, values))
    assert is_interpreted(function, values[0], values[0])
    with using(compile=False):
        found = map_rows(lambda pair: function(*pair), pairs)
    assert_same(found, jax.jit(jax.vmap(function))(*pairs))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jax.debug.print("{}", x) or x,
        lambda x: jnp.sort(x * jnp.arange(3.0)),
        lambda x: jnp.exp(1j * x).real,
        lambda x: lax.pow(jnp.float32(x), 3),
    ],
    ids=["print", "sort", "complex", "32 bits"],
)
def test_anything_else_is_handed_over_or_keeps_its_type(function, x64):
    with using(compile=False):
        found = map_rows(function, np.array([0.5, -2.0]))
    assert_same(found, jax.vmap(function)(np.array([0.5, -2.0])))
