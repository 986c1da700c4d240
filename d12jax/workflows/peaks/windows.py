"""The samples around one peak, clear of its neighbours, and the fit that they are given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from d12jax.dispersion.rig import Delay
from d12jax.workflows.peaks.find import Feature
from d12jax.workflows.peaks.signals import block_means, spikes

_REACH = 6.5  # Half a window, in widths.
_WIDE_REACH = 9.5  # For two species, and for a reference, whose whole tail counts.
_BEYOND = (10, 11.5)  # In widths. Even a tail has died away here.
_FOOT = 5  # In widths. A feature has no effect beyond this distance.
_MOST_SAMPLES = 2048


class Parameters(NamedTuple):
    """The fitted peak and its straight baseline, in the scaled units of a `Window`."""

    height: float
    shift: float
    sharpness: float
    offset: float
    slope: float


# The place of each parameter among the columns of a Jacobian.
HEIGHT, SHIFT, SHARPNESS, OFFSET, SLOPE = range(len(Parameters._fields))


@dataclass
class Window:
    """The samples around one peak.

    Attributes:
        t: The time since the injection, in s.
        y: The signal, divided by `height`.
        centre, width, height: Rough values of the peak, by which the fit is scaled.
        inlet: For a second detector, the first one's peak as times and masses.
        beyond: A time and a signal on the baseline far behind the peak, if that is clear.
        tau_beta: For a short run, the product of D t/R² and β, which hardly depends on the fit.
            It is NaN for a long run.
        delay: That of the rig around the tube, in s. The retention time and β are the tube's own.
        residual: The fitted curve minus `y`.
    """

    t: np.ndarray
    y: np.ndarray
    centre: float
    width: float
    height: float
    inlet: tuple[np.ndarray, np.ndarray] | None = None
    beyond: tuple[float, float] | None = None
    tau_beta: float = np.nan
    delay: Delay | None = None
    parameters: Parameters = field(init=False)
    residual: np.ndarray = field(init=False)
    jacobian: np.ndarray = field(init=False)
    converged: bool = False

    @property
    def z(self) -> np.ndarray:
        """The time from the rough centre, in rough widths."""
        return (self.t - self.centre) / self.width

    @property
    def baseline(self) -> np.ndarray:
        return self.parameters.offset + self.parameters.slope * self.z

    @property
    def short(self) -> bool:
        return bool(np.isfinite(self.tau_beta))

    @property
    def lag(self) -> float:
        """The mean delay in the rig, in s."""
        return float(self.delay.masses @ self.delay.times) if self.delay else 0.0

    @property
    def rig_variance(self) -> float:
        return float(self.delay.masses @ (self.delay.times - self.lag) ** 2) if self.delay else 0.0

    @property
    def tube_centre(self) -> float:
        return self.centre - self.lag

    @property
    def retention(self) -> float:
        return self.tube_centre + self.width * self.parameters.shift

    @property
    def beta(self) -> float:
        return self.width**2 / (2 * self.parameters.sharpness * self.tube_centre * self.retention)

    @property
    def rig_share(self) -> float:
        """Of the variance of the peak."""
        return self.rig_variance / (self.rig_variance + self.width**2 / self.parameters.sharpness)

    @property
    def response(self) -> np.ndarray:
        """How each parameter changes with each sample."""
        return np.linalg.solve(self.jacobian.T @ self.jacobian, self.jacobian.T)

    def keep(self, samples: np.ndarray) -> None:
        self.t = self.t[samples]
        self.y = self.y[samples]

    def is_clipped(self, samples: int, top: float) -> bool:
        """Whether more samples share the largest value than rounding can explain.

        The peak has this many `samples` above a tenth of its height, which is `top`.
        """
        steps = np.abs(np.diff(self.y))
        last_digit = steps[steps > 0].min()
        by_rounding = 2 * samples * np.sqrt(last_digit / top)
        return (self.y == self.y.max()).sum() > max(by_rounding, 2)


def cut(
    time: np.ndarray,
    signal: np.ndarray,
    peak: Feature,
    features: Sequence[Feature],
    injection: float,
    is_wide: bool = False,
) -> Window:
    """The window of a peak, clear of the other `features` and of spikes."""
    reach = _WIDE_REACH if is_wide else _REACH
    ends = peak.centre + np.array([-reach, reach]) * peak.width
    near = slice(*np.searchsorted(time, ends))
    t, y = time[near], signal[near]
    kept = (t > injection) & _clear_of(features, peak, t)
    t, y = t[kept], y[kept]
    if len(t) > 10:  # Fewer samples cannot show a spike.
        kept = ~spikes(y)
        t, y = t[kept], y[kept]
    t, y = block_means(t, _MOST_SAMPLES), block_means(y, _MOST_SAMPLES)
    window = Window(
        t=t - injection,
        y=y / peak.height,
        centre=peak.centre - injection,
        width=peak.width,
        height=peak.height,
    )

    start, end = peak.centre + np.array(_BEYOND) * peak.width
    far = slice(*np.searchsorted(time, [start, end]))
    later = [other for other in features if other.centre > peak.centre]
    is_crowded = any(other.centre - _FOOT * other.width < end for other in later)
    if len(time[far]) > 2 and not is_crowded:
        window.beyond = time[far].mean() - injection, np.median(signal[far]) / peak.height
    return window


def _clear_of(features: Sequence[Feature], peak: Feature, t: np.ndarray) -> np.ndarray:
    """The times at which neither a narrow disturbance nor a neighbouring peak is felt."""
    is_clear = np.ones(len(t), bool)
    for other in features:
        if other is peak:
            continue
        distance = abs(other.centre - peak.centre)
        is_narrow = other.width < peak.width / 3
        is_neighbour = other.height * peak.height > 0 and other.area > 0.1 * peak.area
        if is_narrow and distance > 2 * peak.width:
            is_clear &= np.abs(t - other.centre) > _FOOT * other.width
        elif is_neighbour:
            reach = max(distance - 4.5 * other.width, distance / 2)
            towards_other = np.sign(other.centre - peak.centre) * (t - peak.centre)
            is_clear &= towards_other < reach
    return is_clear
