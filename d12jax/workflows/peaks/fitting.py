"""Fit many peaks in one call of the solver, each with its own straight baseline.

Each curve here takes the inputs `x` of one sample, and then the fields of `Parameters`. Time is in
units of the window's rough width.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from d12jax.core.numerics import Value
from d12jax.dispersion import shapes
from d12jax.solve import Solution, fit_curves, map_rows
from d12jax.workflows.peaks.signals import spikes
from d12jax.workflows.peaks.windows import Parameters, Window

_GAUSSIAN_AREA = 2.5  # About √(2π): the area at a height and a width of 1.
# In D t/R². Below the first, the series for a short run fails. Above the second, Taylor's shape is
# right to 0.05 % in D12.
_SHORTEST_RUN, _LONG_RUN = 0.6, 50
_EARLIEST = 0.01  # A share of the retention time. Nothing arrives before it.
_MOST_THROUGH_RIG = 1000  # Windows in one call. Each sample has many nodes.


def _taylor(
    x: Any, height: Value, shift: Value, sharpness: Value, offset: Value, slope: Value
) -> Value:
    """The peak of a long run."""
    z, ratio = x
    return height * shapes.scaled_taylor_peak(z, ratio, shift, sharpness) + offset + slope * z


def _aris(
    x: Any, height: Value, shift: Value, sharpness: Value, offset: Value, slope: Value
) -> Value:
    """The peak of a short run."""
    z, centre, tau_beta = x
    retention = centre + shift
    beta = 1 / (2 * sharpness * centre * retention)
    peak = shapes.aris_peak(z + centre, retention, beta, tau_beta / beta)
    return height * peak + offset + slope * z


def _convolved(
    x: Any, height: Value, shift: Value, sharpness: Value, offset: Value, slope: Value
) -> Value:
    """The peak at a second detector. The masses add up to 1, and their mean time is zero."""
    z, transit, times, masses = x
    mean = transit + shift
    beta = 1 / (2 * sharpness * transit * mean)
    peak = shapes.second_detector(z + transit, times, masses, mean, beta)
    return height * _GAUSSIAN_AREA * peak + offset + slope * z


@dataclass(frozen=True)
class _ThroughRig:
    """A curve after the rig. Its inputs have an entry for each node of the delay."""

    curve: Callable[..., Value]

    def __call__(
        self, x: Any, height: Value, shift: Value, sharpness: Value, offset: Value, slope: Value
    ) -> Value:
        z, masses, delayed = x
        peak = jnp.sum(masses * self.curve(delayed, 1.0, shift, sharpness, 0.0, 0.0))
        return height * peak + offset + slope * z


def curve_of(window: Window) -> Any:
    if window.inlet is not None:
        return _convolved
    curve = _aris if window.short else _taylor
    return _ThroughRig(curve) if window.delay else curve


def _inputs(window: Window) -> tuple[Any, ...]:
    """The `x` of the window's curve, for all its samples."""
    if window.inlet is not None:
        times, masses = window.inlet
        shape = (len(window.t), len(masses))
        centre = np.full(len(window.t), window.centre / window.width)
        scaled_times = np.broadcast_to(times / window.width, shape)
        return window.z, centre, scaled_times, np.broadcast_to(masses, shape)
    if window.delay is None:
        return _inputs_of_tube(window, window.t)
    t = np.maximum(window.t[:, None] - window.delay.times, _EARLIEST * window.tube_centre)
    return window.z, np.broadcast_to(window.delay.masses, t.shape), _inputs_of_tube(window, t)


def _inputs_of_tube(window: Window, t: np.ndarray) -> tuple[np.ndarray, ...]:
    centre = window.tube_centre
    z = (t - centre) / window.width
    if not window.short:
        return z, centre / t
    shape = (len(t),)
    return z, np.full(shape, centre / window.width), np.full(shape, window.tau_beta)


def in_batches(windows: Sequence[Window]) -> Iterator[tuple[Any, list[Window], Any]]:
    """Windows with the same curve: that curve, the windows, and their inputs laid end to end."""
    by_curve = defaultdict(list)
    for window in windows:
        by_curve[curve_of(window)].append(window)
    for curve, alike in by_curve.items():
        most = _MOST_THROUGH_RIG if alike[0].delay else len(alike)
        for start in range(0, len(alike), most):
            batch = alike[start : start + most]
            yield (
                curve,
                batch,
                jax.tree.map(lambda *pieces: np.concatenate(pieces), *map(_inputs, batch)),
            )


@dataclass(frozen=True)
class _OfRow:
    curve: Callable[..., Value]

    def __call__(self, row: tuple[Any, Parameters]) -> Value:
        return self.curve(row[0], *row[1])


def curves_of(windows: Sequence[Window]) -> list[np.ndarray]:
    """The curve of each window, at its `parameters`."""
    found: dict[int, np.ndarray] = {}
    for curve, batch, x in in_batches(windows):
        sizes = [len(window.t) for window in batch]
        values = np.repeat([window.parameters for window in batch], sizes, axis=0)
        curves = map_rows(_OfRow(curve), (x, Parameters(*values.T)))
        found |= dict(zip(map(id, batch), np.split(curves, np.cumsum(sizes)[:-1]), strict=True))
    return [found[id(window)] for window in windows]


def fit_taylor(
    z: np.ndarray, ratio: np.ndarray, y: np.ndarray, sizes: Any, offset: Any = 0.0
) -> Solution:
    """Fit scaled peaks that are laid end to end. See `shapes.scaled_taylor_peak`."""
    return _fit(_taylor, (z, ratio), y, sizes, offset)


def _fit(curve: Any, x: Any, y: np.ndarray, sizes: Any, offset: Any) -> Solution:
    guess = {"height": 1.0, "shift": 0.0, "sharpness": 1.0, "offset": offset, "slope": 0.0}
    return fit_curves(
        curve,
        x,
        y,
        guess,
        sizes=sizes,
        objective="absolute",
        starts=1,
        max_steps=60,
        tolerance=1e-5,
        near=True,
    )


def fit_windows(windows: Sequence[Window]) -> None:
    """Fill in the fit of each window.

    A spike that hid on a flank shows in the residuals. Its window is fitted again without it.
    """
    _fit_once(windows)
    spiked = []
    for window in windows:
        if not window.converged:
            continue
        is_spike = spikes(window.residual)
        if is_spike.any():
            window.keep(~is_spike)
            spiked.append(window)
    _fit_once(spiked)


def _fit_once(windows: Sequence[Window]) -> None:
    for batch in in_batches(windows):
        _fit_together(*batch)


def _fit_together(curve: Any, windows: Sequence[Window], x: Any) -> None:
    y = np.concatenate([window.y for window in windows])
    sizes = [len(window.t) for window in windows]
    offsets = [(window.y[0] + window.y[-1]) / 2 for window in windows]
    solution = _fit(curve, x, y, sizes, offsets)

    residual, jacobian = solution.linearised
    columns = np.stack([residual, *jacobian], axis=1)
    parts = np.split(columns, solution.problem.offsets[1:])
    outcomes = zip(windows, solution.values, solution.status, parts, strict=True)
    for window, values, status, part in outcomes:
        window.parameters = Parameters(*values)
        window.residual = part[:, 0]
        window.jacobian = part[:, 1:]
        is_peak = window.parameters.height > 0 and window.parameters.sharpness > 0
        window.converged = status == "ok" and is_peak


def mark_short_run(window: Window, tau: float, species: int) -> None:
    """Give a window the shape at finite time, if its τ = D t/R² is small.

    Two species always get it: the slower has a smaller τ, and a slight misfit would hide it.
    """
    if tau > _SHORTEST_RUN and (tau < _LONG_RUN or species > 1):
        window.tau_beta = tau * window.beta


def _by_masses(row: tuple[Any, Value, Value, Value]) -> Value:
    (z, transit, times, masses), height, shift, sharpness = row

    def signal(masses: Value) -> Value:
        return _convolved((z, transit, times, masses), height, shift, sharpness, 0.0, 0.0)

    return jax.grad(signal)(masses)


def inlet_derivatives(window: Window) -> np.ndarray:
    """How the fitted curve changes with each mass of the inlet peak, as (samples, masses)."""
    fitted = window.parameters
    rows = (_inputs(window), fitted.height, fitted.shift, fitted.sharpness)
    return map_rows(_by_masses, rows, tile=32, tiles=32)


def _tailing(
    z: Value, area: Value, centre: Value, width: Value, tail: Value, offset: Value, slope: Value
) -> Value:
    return area * shapes.tailing_peak(z, centre, width, tail) + offset + slope * z


def fit_tails(windows: Sequence[Window]) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the width, in s, of the Gaussian core of each tailing peak."""
    guess: dict[str, Any] = {
        "area": _GAUSSIAN_AREA,
        "centre": -0.4,
        "width": 0.85,
        "tail": 0.5,
        "offset": [window.parameters.offset for window in windows],
        "slope": 0.0,
    }
    solution = fit_curves(
        _tailing,
        np.concatenate([window.z for window in windows]),
        np.concatenate([window.y for window in windows]),
        guess,
        sizes=[len(window.t) for window in windows],
        bounds={"width": (0.05, 5), "tail": (0.02, 20)},
        objective="absolute",
        starts=1,
        max_steps=200,
    )
    fitted = dict(zip(guess, solution.values.T, strict=True))
    rough_centre = np.array([window.centre for window in windows])
    rough_width = np.array([window.width for window in windows])
    return fitted["centre"] * rough_width + rough_centre, fitted["width"] * rough_width
