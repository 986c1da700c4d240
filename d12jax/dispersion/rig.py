"""What the apparatus around the tube does to a peak.

Each part delays the solute by a random time, and the detector sees the sum. A delay is given as a
rule of quadrature: some times, and the share of the solute that each stands for.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.polynomial import hermite_e, laguerre, legendre

from d12jax.core.numerics import Value

_FIRST_MODE = 15  # The decay of radial differences, in D/R². It is rounded to suit a new pulse.


class Delay(NamedTuple):
    """Both fields have the nodes along their last axis. The masses add up to 1."""

    times: Value
    masses: Value


def _scaled(rule: tuple[np.ndarray, np.ndarray], scale: Value, start: Value = 0.0) -> Delay:
    nodes, weights = rule
    return Delay(start + scale * nodes, weights / weights.sum())


def plug(duration: Value, nodes: int) -> Delay:
    """An injection loop that is emptied as a plug."""
    return _scaled(legendre.leggauss(nodes), duration / 2, duration / 2)


def mixed(time_constant: Value, nodes: int) -> Delay:
    """A well-mixed volume, or a first-order filter."""
    return _scaled(laguerre.laggauss(nodes), time_constant)


def normal(mean: Value, variance: Value, nodes: int) -> Delay:
    return _scaled(hermite_e.hermegauss(nodes), variance**0.5, mean)


def connecting_tube(radius: Value, length: Value, flow: Value, D: Value) -> tuple[Value, Value]:
    """The mean and the variance of its delay, by Aris's moments at finite time."""
    time = math.pi * radius**2 * length / flow
    mixing = _FIRST_MODE * D * time / radius**2
    developed = 1 - (1 - math.e**-mixing) / mixing
    return time, developed * radius**2 * time / (24 * D) + 2 * D * time**3 / length**2


def in_series(first: Delay, second: Delay) -> Delay:
    """The sum of two delays has a node for each pair of theirs."""
    times = first.times[..., :, None] + second.times[..., None, :]
    masses = first.masses[..., :, None] * second.masses[..., None, :]
    return Delay(times.reshape(*times.shape[:-2], -1), masses.reshape(*masses.shape[:-2], -1))


def detected(shape: Callable[[Value], Value], t: Value, delay: Delay) -> Value:
    """The signal at time t, if `shape` is the concentration at the end of the tube alone."""
    return jnp.sum(delay.masses * shape(jnp.asarray(t)[..., None] - delay.times), axis=-1)
