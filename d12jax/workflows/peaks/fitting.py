"""Fit many peaks in one call of the solver, each with its own straight baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from d12jax.dispersion import shapes
from d12jax.numerics import Value
from d12jax.solve import Solution, fit_curves, map_rows
from d12jax.workflows.peaks.find import Feature, spikes

INLET_NODES = 128
_REACH = 6.5  # Half a window, in widths.
_BEYOND = (10, 11.5)  # In widths. Even a tail has died away here.
_MOST_SAMPLES = 2048
# In D t/R². Below, the series for a short run fails. Above, Taylor's shape is right to 0.05 % in
# D12.
_SHORT_RUNS = (0.6, 50)


@dataclass
class Window:
    """The samples around one peak.

    Time counts from its injection, and the signal is over its rough height.

    Attributes:
        values: The fitted height, shift, sharpness, offset and slope.
        inlet: For a second detector, the first one's peak as times and masses.
        beyond: A time and a signal on the baseline far behind the peak, if the record has a clear
            one.
        tau_beta: For a short run, the product of D t/R² and β, which hardly depends on the fit.
            Else NaN.
    """

    t: np.ndarray
    y: np.ndarray
    centre: float
    width: float
    height: float
    inlet: tuple[np.ndarray, np.ndarray] | None = None
    beyond: tuple[float, float] | None = None
    tau_beta: float = np.nan
    values: np.ndarray = field(init=False)
    residual: np.ndarray = field(init=False)
    jacobian: np.ndarray = field(init=False)
    converged: bool = False

    @property
    def z(self) -> np.ndarray:
        return (self.t - self.centre) / self.width

    @property
    def baseline(self) -> np.ndarray:
        return self.values[3] + self.values[4] * self.z

    @property
    def short(self) -> bool:
        return bool(np.isfinite(self.tau_beta))

    @property
    def retention(self) -> float:
        return self.centre + self.width * self.values[1]

    @property
    def beta(self) -> float:
        return self.width**2 / (2 * self.values[2] * self.centre * self.retention)

    def keep(self, samples: np.ndarray) -> None:
        self.t, self.y = self.t[samples], self.y[samples]


def cut(
    time: np.ndarray, signal: np.ndarray, peak: Feature, others: Sequence[Feature], injection: float
) -> Window:
    """The window of a peak, clear of its neighbours and of narrow disturbances."""
    low, high = np.searchsorted(time, peak.centre + np.array([-_REACH, _REACH]) * peak.width)
    t, y = time[low:high], signal[low:high]
    kept = t > injection
    for other in others:
        distance = abs(other.centre - peak.centre)
        if other is not peak and other.width < peak.width / 3 and distance > 2 * peak.width:
            kept &= np.abs(t - other.centre) > 5 * other.width
        elif other is not peak and other.height * peak.height > 0 and other.area > 0.1 * peak.area:
            reach = max(distance - 4.5 * other.width, distance / 2)
            kept &= np.sign(other.centre - peak.centre) * (t - peak.centre) < reach
    t, y = t[kept], y[kept]
    if len(t) > 10:
        kept = ~spikes(y)
        t, y = t[kept], y[kept]
    block = max(-(-len(t) // _MOST_SAMPLES), 1)
    t, y = (a[: len(a) // block * block].reshape(-1, block).mean(axis=1) for a in (t, y))
    window = Window(
        t - injection, y / peak.height, peak.centre - injection, peak.width, peak.height
    )
    start, end = peak.centre + np.array(_BEYOND) * peak.width
    far = slice(*np.searchsorted(time, [start, end]))
    later = [other for other in others if other.centre > peak.centre]
    crowded = any(other.centre - 5 * other.width < end for other in later)
    if len(time[far]) > 2 and not crowded:
        window.beyond = time[far].mean() - injection, np.median(signal[far]) / peak.height
    return window


def _taylor(
    x: tuple[Value, Value],
    height: Value,
    shift: Value,
    sharpness: Value,
    offset: Value,
    slope: Value,
) -> Value:
    z, ratio = x
    return height * shapes.scaled_taylor_peak(z, ratio, shift, sharpness) + offset + slope * z


def _aris(
    x: Any, height: Value, shift: Value, sharpness: Value, offset: Value, slope: Value
) -> Value:
    """In units of the width, with the parameters of `_taylor`."""
    z, centre, tau_beta = x
    retention = centre + shift
    beta = 1 / (2 * sharpness * centre * retention)
    peak = shapes.aris_peak(z + centre, retention, beta, tau_beta / beta)
    return height * peak + offset + slope * z


def _convolved(
    x: Any, height: Value, shift: Value, sharpness: Value, offset: Value, slope: Value
) -> Value:
    """In units of the width. The masses have unit sum, and their times a mean of zero."""
    z, transit, times, masses = x
    mean = transit + shift
    beta = 1 / (2 * sharpness * transit * mean)
    peak = shapes.second_detector(z + transit, times, masses, mean, beta)
    return height * 2.5 * peak + offset + slope * z


def _tailing(
    z: Value, area: Value, centre: Value, width: Value, tail: Value, offset: Value, slope: Value
) -> Value:
    return area * shapes.tailing_peak(z, centre, width, tail) + offset + slope * z


def fit_taylor(
    z: np.ndarray, ratio: np.ndarray, y: np.ndarray, sizes: Any, offset: Any = 0.0
) -> Solution:
    """Scaled peaks, laid end to end; see `shapes.scaled_taylor_peak`."""
    return _fit(_taylor, (z, ratio), y, sizes, offset)


def _fit(function: Any, x: Any, y: np.ndarray, sizes: Any, offset: Any) -> Solution:
    guess = {"height": 1.0, "shift": 0.0, "sharpness": 1.0, "offset": offset, "slope": 0.0}
    return fit_curves(
        function,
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


def _shape(window: Window) -> Any:
    if window.inlet is not None:
        return _convolved
    return _aris if window.short else _taylor


def _inputs(window: Window) -> tuple[np.ndarray, ...]:
    if window.short:
        count = len(window.t)
        centres = np.full(count, window.centre / window.width)
        return window.z, centres, np.full(count, window.tau_beta)
    if window.inlet is None:
        return window.z, window.centre / window.t
    times, masses = window.inlet
    shape = (len(window.t), INLET_NODES)
    nodes = (np.broadcast_to(a, shape) for a in (times / window.width, masses))
    return window.z, np.full(len(window.t), window.centre / window.width), *nodes


def fit_windows(windows: Sequence[Window], again: bool = True) -> None:
    """Fill in the fit of each window.

    Spikes that hid on a flank show in the residuals, and go in a second pass.
    """
    for function in (_taylor, _aris, _convolved):
        if chosen := [w for w in windows if _shape(w) is function]:
            x = tuple(map(np.concatenate, zip(*map(_inputs, chosen), strict=True)))
            offsets = [(w.y[0] + w.y[-1]) / 2 for w in chosen]
            y = np.concatenate([window.y for window in chosen])
            solution = _fit(function, x, y, [len(window.t) for window in chosen], offsets)
            r, jacobian = solution.linearised
            parts = np.split(np.stack([r, *jacobian], axis=1), solution.problem.offsets[1:])
            outcomes = zip(chosen, solution.values, solution.status, parts, strict=True)
            for window, values, status, part in outcomes:
                window.values, window.residual, window.jacobian = values, part[:, 0], part[:, 1:]
                window.converged = status == "ok" and values[0] > 0 and values[2] > 0
    if again:
        found = [(w, mask) for w in windows if w.converged and (mask := spikes(w.residual)).any()]
        for window, mask in found:
            window.keep(~mask)
        fit_windows([window for window, _ in found], False)


def refit_short_runs(windows: Sequence[Window], taus: Sequence[float]) -> None:
    """Fit again, with the shape at finite time, the windows whose D t/R² is small."""
    short = []
    for window, tau in zip(windows, taus, strict=True):
        if _SHORT_RUNS[0] < tau < _SHORT_RUNS[1]:
            window.tau_beta = tau * window.beta
            short.append(window)
    fit_windows(short)


def _by_masses(row: tuple[Any, Value, Value, Value]) -> Value:
    (z, transit, times, masses), *values = row
    return jax.grad(lambda m: _convolved((z, transit, times, m), *values, 0.0, 0.0))(masses)  # type: ignore[call-arg]


def inlet_derivatives(window: Window) -> np.ndarray:
    """How the fitted curve changes with each mass of the inlet peak: (samples, masses)."""
    return map_rows(_by_masses, (_inputs(window), *window.values[:3]), tile=32, tiles=32)


def fit_tails(windows: Sequence[Window]) -> np.ndarray:
    """The centre and the width in seconds of the Gaussian core of each tailing peak."""
    guess: dict[str, Any] = {
        "area": 2.5,
        "centre": -0.4,
        "width": 0.85,
        "tail": 0.5,
        "offset": [w.values[3] for w in windows],
        "slope": 0.0,
    }
    solution = fit_curves(
        _tailing,
        np.concatenate([w.z for w in windows]),
        np.concatenate([w.y for w in windows]),
        guess,
        sizes=[len(w.t) for w in windows],
        bounds={"width": (0.05, 5), "tail": (0.02, 20)},
        objective="absolute",
        starts=1,
        max_steps=200,
    )
    return solution.values[:, 1:3] * [[w.width] for w in windows] + [[w.centre, 0] for w in windows]
