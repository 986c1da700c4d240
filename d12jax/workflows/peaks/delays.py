"""The delay that the rig gives to each peak, and how a fitted peak responds if it changes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from d12jax.dispersion import rig as parts
from d12jax.dispersion.rig import Delay
from d12jax.workflows.peaks.apparatus import Rig
from d12jax.workflows.peaks.column import Column, diffusivities
from d12jax.workflows.peaks.fitting import curves_of
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.peaks.methods import Estimate
from d12jax.workflows.peaks.windows import Parameters, Window

_NODES = 10  # They give D12 to 0.01 % while the rig has under half of the variance.
_TINY = 1e-300
_USUAL_D12 = 1e-9  # m²/s. It serves for the connecting tubes of a peak that has no D12.

Fitted = Sequence[tuple[Peak, Window]]


def flows(rigs: Sequence[Rig], passage: np.ndarray) -> np.ndarray:
    """As stated, or else from the time that the solvent takes from injection to signal."""
    volume = np.array([rig.volume + _extra_volume(rig) for rig in rigs])
    filtering = np.array([rig.size("time_constant") for rig in rigs])
    stated = np.array([rig.size("flow") for rig in rigs])
    return np.where(np.isnan(stated), volume / (passage - filtering), stated)


def _extra_volume(rig: Rig) -> float:
    """That which the middle of the plug crosses outside the tube."""
    tubing = sum(np.pi * radius**2 * length for radius, length in rig.tubing)
    return rig.size("loop") / 2 + rig.size("cell") + tubing


def tubing_moments(rig: Rig, flow: float, D: float) -> np.ndarray:
    """The mean and the variance of the delay in all its connecting tubes."""
    moments = [parts.connecting_tube(*tube, flow, D) for tube in rig.tubing]
    return np.reshape(moments, (-1, 2)).sum(axis=0)


def delays(rigs: Sequence[Rig], passage: np.ndarray, D: np.ndarray) -> Delay:
    """For each peak, with a few nodes that have the moments of all its parts in series."""
    flow = flows(rigs, passage)

    def sizes(name: str) -> np.ndarray:
        return np.array([[rig.size(name)] for rig in rigs])

    tubing = np.array(list(map(tubing_moments, rigs, flow, D)))
    total = parts.plug(sizes("loop") / flow[:, None], _NODES)
    for part in (
        parts.mixed(sizes("cell") / flow[:, None], _NODES),
        parts.mixed(sizes("time_constant"), _NODES),
        parts.normal(tubing[:, :1], tubing[:, 1:], _NODES),
    ):
        total = _reduced(parts.in_series(total, part))
    return total


def _reduced(delay: Delay) -> Delay:
    """The Gauss rule of a rule with more nodes, by Lanczos's method."""
    times = delay.times
    vector = np.broadcast_to(np.sqrt(delay.masses), times.shape)
    previous, link = np.zeros(times.shape), np.zeros((len(times), 1))
    jacobi = np.zeros((len(times), _NODES, _NODES))
    for order in range(_NODES):
        jacobi[:, order, order] = (times * vector**2).sum(axis=1)
        following = (times - jacobi[:, order, order, None]) * vector - link * previous
        link = np.linalg.norm(following, axis=1, keepdims=True)
        previous, vector = vector, following / (link + _TINY)
        if order + 1 < _NODES:
            jacobi[:, order + 1, order] = link[:, 0]
    nodes, vectors = np.linalg.eigh(jacobi)
    return Delay(nodes, vectors[:, 0] ** 2)


def with_delays(windows: Sequence[Window], delay: Delay) -> list[Window]:
    """Copies of fitted windows after a small change of their delays, by the linearised fit."""
    changed = []
    for window, times, masses in zip(windows, *delay, strict=True):
        copy = replace(window, delay=Delay(times, masses))
        copy.parameters, copy.jacobian = window.parameters, window.jacobian
        changed.append(copy)
    for window, copy, curve in zip(windows, changed, curves_of(changed), strict=True):
        change = curve - (window.y + window.residual)
        step = -window.response @ change
        copy.parameters = Parameters(*(np.array(window.parameters) + step))
        copy.residual = window.residual + change + window.jacobian @ step
    return changed


def solvent_times(peaks: Sequence[Peak], retention: np.ndarray) -> np.ndarray:
    """The solvent's time in the tube alone. A stated hold-up time includes the rig's delay."""
    holdup = np.array([peak.run.holdup - (peak.window.lag if peak.window else 0) for peak in peaks])
    return np.where(np.isnan(holdup), retention, holdup)


def rough_diffusivities(fitted: Fitted, expected: float) -> np.ndarray:
    peaks = [peak for peak, _ in fitted]
    estimate = Estimate(*np.array([(window.retention, window.beta) for _, window in fitted]).T)
    column = Column.of([peak.run.rig for peak in peaks])
    return diffusivities(estimate, solvent_times(peaks, estimate.retention), column, expected).D


def delays_of(fitted: Fitted, expected: float, rigs: Sequence[Rig] = ()) -> Delay:
    """The delays that the fits so far imply, in the rigs of their runs or in others."""
    rigs = rigs or [peak.run.rig for peak, _ in fitted]
    passage = np.array(
        [np.fmin(peak.run.holdup, window.retention + window.lag) for peak, window in fitted]
    )
    D = np.full(len(rigs), _USUAL_D12)
    if any(rig.tubing for rig in rigs):
        D = np.nan_to_num(rough_diffusivities(fitted, expected), nan=_USUAL_D12)
    return delays(rigs, passage, D)
