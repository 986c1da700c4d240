"""Two species in one peak: the same retention time, and a spread for each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from d12jax.core.numerics import Value
from d12jax.solve.curves import fit_curves
from d12jax.workflows.peaks.fitting import in_batches
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.peaks.judging import ACCEPTABLE_FIT, Measured
from d12jax.workflows.peaks.methods import METHODS, Estimate
from d12jax.workflows.peaks.signals import Noise
from d12jax.workflows.peaks.windows import OFFSET, SHIFT, SLOPE, Parameters, Window

_MOST_ERROR = 0.04  # The relative standard error of a spread that counts as separated.
_MOST_DOUBT = 0.25  # That of a height.
_LEAST_RATIO = 1.2  # Of the two spreads.
_GUESS = {"height": 0.6, "shift": 0.0, "sharpness": 1.4, "offset": 0.0, "slope": 0.0}
_SECOND_GUESS = {"second_height": 0.4, "second_sharpness": 0.5}
_OF_EACH_SPECIES = ((0, 2), (5, 6))  # The places of its height and its sharpness.


@dataclass(frozen=True)
class _TwoSpecies:
    curve: Callable[..., Value]

    def __call__(
        self, x: Any, second_height: Value, second_sharpness: Value, **first: Value
    ) -> Value:
        second = self.curve(x, second_height, first["shift"], second_sharpness, 0.0, 0.0)
        return self.curve(x, **first) + second


def separate(measured: Measured) -> Measured:
    """A row for each species of each peak, the larger first. Peaks that stay whole say so."""
    windows = [peak.window for peak in measured.peaks if peak.window and peak.has_number]
    fits: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for curve, batch, x in in_batches(windows):
        fits |= dict(zip(map(id, batch), _fit(curve, batch, x), strict=True))
    peaks, places, estimates, shapes = [], [], [], []
    for place, peak in enumerate(measured.peaks):
        whole = Estimate(*(values[place] for values in measured.estimates["fit"]))
        parts = _species(peak, *fits[id(peak.window)]) if id(peak.window) in fits else []
        if peak.has_number and not parts:
            peak.status, peak.notes = "not_separated", []
        for part, estimate, shape in parts or [(peak, whole, {})]:
            peaks.append(part)
            places.append(place)
            estimates.append(estimate)
            shapes.append(measured.shapes.iloc[place].to_dict() | shape)
    nothing = Estimate(*np.full((len(Estimate._fields), len(peaks)), np.nan))
    by_method = dict.fromkeys(METHODS, nothing) | {"fit": Estimate(*np.array(estimates).T)}
    return Measured(peaks, by_method, pd.DataFrame(shapes))


def _fit(curve: Any, windows: list[Window], x: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each window: the values, and a column of residuals beside those of their derivatives."""
    guess: dict[str, Any] = _GUESS | _SECOND_GUESS
    for name in ("shift", "offset", "slope"):
        guess[name] = [getattr(window.parameters, name) for window in windows]
    positive = ("height", "sharpness", *_SECOND_GUESS)
    solution = fit_curves(
        _TwoSpecies(curve),
        x,
        np.concatenate([window.y for window in windows]),
        guess,
        sizes=[len(window.t) for window in windows],
        bounds=dict.fromkeys(positive, (1e-3, 1e3)),
        objective="absolute",
        starts=1,
        max_steps=300,
        tolerance=1e-8,
    )
    residual, jacobian = solution.linearised
    parts = np.split(np.stack([residual, *jacobian], axis=1), solution.problem.offsets[1:])
    is_sound = (solution.status == "ok") & ~solution.on_bound.any(axis=1)
    return list(zip(np.where(is_sound[:, None], solution.values, np.nan), parts, strict=True))


def _species(
    peak: Peak, values: np.ndarray, columns: np.ndarray
) -> list[tuple[Peak, Estimate, dict]]:
    """Each species as a peak of its own, or none if they cannot be told apart."""
    whole: Any = peak.window
    heights, sharpnesses = values[np.transpose(_OF_EACH_SPECIES)]
    if not sharpnesses.max() > _LEAST_RATIO * sharpnesses.min():
        return []
    residual, jacobian = columns[:, 0], columns[:, 1:]
    noise, response = Noise(residual, jacobian), np.linalg.pinv(jacobian, rcond=0)
    errors = [noise.error(response[place]) / values[place] for _, place in _OF_EACH_SPECIES]
    doubts = [noise.error(response[place]) / values[place] for place, _ in _OF_EACH_SPECIES]
    if not (max(errors) < _MOST_ERROR and max(doubts) < _MOST_DOUBT):
        return []
    signal = whole.y - values[OFFSET] - values[SLOPE] * whole.z
    body = signal > 0.1 * signal.max()
    fit_error = 100 * np.linalg.norm(residual[body]) / np.linalg.norm(signal[body])
    areas = heights / np.sqrt(sharpnesses)
    found = []
    for number, one in enumerate(np.argsort(-areas), start=1):
        window = replace(whole)
        window.parameters = Parameters(
            heights[one], values[SHIFT], sharpnesses[one], values[OFFSET], values[SLOPE]
        )
        height, sharpness = _OF_EACH_SPECIES[one]
        window.residual = residual
        window.jacobian = jacobian[:, [height, SHIFT, sharpness, OFFSET, SLOPE]]
        part = replace(
            peak, window=window, species=number, area_share=areas[one] / areas.sum(), notes=[]
        )
        part.status = "" if fit_error <= ACCEPTABLE_FIT else "poor_fit"
        part.two_species = part.tails = part.flat_top = False
        shape = {
            "fit_error_percent": fit_error,
            "width_s": window.width / np.sqrt(sharpnesses[one]),
        }
        found.append((part, Estimate(window.retention, window.beta, errors[one]), shape))
    return found
