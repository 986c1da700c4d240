import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from d12jax.dispersion import shapes, tube


@given(st.floats(-11, -5), st.floats(-4, -1), st.floats(0, 5))
def test_one_root_is_the_d_that_gave_the_spread(log_D, log_u, k):
    with jax.enable_x64(True):
        column = (10**log_u, 0.261e-3, 10.243, k)
        roots = np.array(tube.diffusivities(tube.spread(10**log_D, *column), *column))
    assert np.abs(roots / 10**log_D - 1).min() < 1e-6 and roots[0] <= roots[1]


def test_moments_of_the_shapes(x64):
    t = np.linspace(1, 6000, 60_000)

    def moments(curve):
        mean = np.average(t, weights=curve)
        return np.trapezoid(curve, t), mean, np.average((t - mean) ** 2, weights=curve)

    np.testing.assert_allclose(
        tube.from_moments(*moments(np.asarray(shapes.taylor_peak(t, 2000, 0.005)))[1:]),
        [2000, 0.005],
        rtol=1e-8,
    )
    np.testing.assert_allclose(
        moments(np.asarray(shapes.transit(t, 2000, 0.005))), [1, 2000, 40_000], rtol=1e-8
    )
    np.testing.assert_allclose(
        moments(np.asarray(shapes.tailing_peak(t, 2000, 30, 40))), [1, 2040, 2500], rtol=1e-8
    )
