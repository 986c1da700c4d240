"""What a detector records. Times count from the injection."""

import math

import jax.numpy as jnp
from jax.scipy.special import log_ndtr

from d12jax.core import numerics
from d12jax.core.numerics import Value

# Each cumulant of the cloud grows as rate τ + offset, in units of uR²/D. The decimals come from a
# numerical solution of Aris's moment equations.
_CUMULANTS = {
    3: (1 / 480, -17 / 53760),
    4: (-41 / 107520, 5.616e-5),
    5: (-1.4105e-4, 3.259e-5),
    6: (3.545e-06, 7.838e-07),
}


def taylor_peak(t: Value, retention: Value, beta: Value) -> Value:
    """The concentration at the end of an open or a coated tube (Eqs 13 and 44).

    It is 1 at the retention time.

    Args:
        t: The time since the injection, in s.
        retention: The retention time, in s.
        beta: The spread β = K/(uL), without a unit.

    Returns:
        The concentration, without a unit.
    """
    ratio = retention / t
    return jnp.sqrt(ratio) * jnp.exp(-((t / retention - 1) ** 2) * ratio / (4 * beta))


def scaled_taylor_peak(z: Value, ratio: Value, shift: Value, sharpness: Value) -> Value:
    """The same shape, for fitting: the square root does not depend on the parameters.

    With a rough centre c and width w, z = (t - c)/w and `ratio` = c/t. Then the retention time
    is c + w shift, and β = w²/(2 sharpness c retention).

    Args:
        z: The scaled time, (t - c)/w.
        ratio: c/t.
        shift: The distance of the retention time from c, in units of w.
        sharpness: The factor on the exponent, without a unit.

    Returns:
        The concentration, without a unit.
    """
    return jnp.sqrt(ratio) * numerics.exp((z - shift) ** 2 * (-0.5 * ratio) * sharpness)


def aris_peak(t: Value, retention: Value, beta: Value, tau: Value) -> Value:
    """The peak of a short run in an open tube, where τ = D retention/R² is about 1 or more.

    Taylor's shape holds once the solute has crossed the tube many times. This one is Edgeworth's
    series in the cumulants of the cloud at finite time, which follow from Aris's moment equations
    for a pulse that fills the cross-section. Terms in exp(-14.7 τ) are left out. Lengths are in
    units of L. As τ grows, it becomes `taylor_peak`.

    Args:
        t: The time since the injection, in s.
        retention: The retention time, in s.
        beta: The spread β = K/(uL), without a unit.
        tau: τ = D retention/R², without a unit.

    Returns:
        The concentration, without a unit.
    """
    # Nothing arrives before half the retention time, and the series fails long before it.
    time = jnp.maximum(t / retention, 0.35)
    age = tau * time
    variance = 2 * beta * time - 1 / (360 * tau**2)
    scale = tau * jnp.sqrt(variance)
    c = {}  # The coefficient of each order: its scaled cumulant over n!.
    for n, (rate, offset) in _CUMULANTS.items():
        c[n] = (rate * age + offset) / (math.factorial(n) * scale**n)
    x = (1 - time) / jnp.sqrt(variance)
    He = [jnp.ones_like(x), x]  # Hermite's polynomials.
    for n in range(1, 12):
        He.append(x * He[n] - n * He[n - 1])
    # The terms in order of the powers of 1/√τ.
    first = c[3] * He[3]
    second = c[4] * He[4] + c[3] ** 2 / 2 * He[6]
    third = c[5] * He[5] + c[3] * c[4] * He[7] + c[3] ** 3 / 6 * He[9]
    fourth = (
        c[6] * He[6]
        + (c[4] ** 2 / 2 + c[3] * c[5]) * He[8]
        + c[3] ** 2 * c[4] / 2 * He[10]
        + c[3] ** 4 / 24 * He[12]
    )
    series = 1 + first + second + third + fourth
    return jnp.sqrt(2 * beta / variance) * jnp.exp(-(x**2) / 2) * series


def transit(t: Value, mean: Value, beta: Value) -> Value:
    """The density of the time between two detectors (Eq 56).

    Its area is 1, and its variance is 2 β mean².

    Args:
        t: The time of transit, in s.
        mean: The mean time of transit, in s.
        beta: The spread β = K/(uL), without a unit.

    Returns:
        The probability density, in 1/s.
    """
    s = jnp.maximum(t / mean, 1e-6)
    return jnp.exp(-((s - 1) ** 2) / (4 * beta * s)) / (mean * s * jnp.sqrt(4 * math.pi * beta * s))


def second_detector(t: Value, times: Value, masses: Value, mean: Value, beta: Value) -> Value:
    """The convolution of `transit` with the peak at a first detector (Eq 54).

    That peak is given as masses at times, along the last axis.

    Args:
        t: The time since the injection, in s.
        times: The times of the samples of the first peak, in s.
        masses: The area that each of those samples stands for.
        mean: The mean time of transit, in s.
        beta: The spread β = K/(uL), without a unit.

    Returns:
        The signal, in the unit of `masses` per s.
    """
    delays = jnp.asarray(t)[..., None] - times
    return (masses * transit(delays, mean, beta)).sum(axis=-1)


def tailing_peak(t: Value, centre: Value, width: Value, tail: Value) -> Value:
    """A Gaussian of unit area that is delayed exponentially, as by adsorption or a dead volume.

    Args:
        t: The time since the injection, in s.
        centre: The centre of the Gaussian, in s.
        width: Its standard deviation, in s.
        tail: The mean of the exponential delay, in s.

    Returns:
        The signal, in 1/s.
    """
    z = (t - centre) / width
    ratio = width / tail
    return jnp.exp(ratio * (ratio / 2 - z) + log_ndtr(z - ratio)) / tail
