"""Fit the radius and the parts of a rig to runs with a known D12, or at several flows."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
import pandas as pd

from d12jax import uncertainty
from d12jax.core.errors import InputError
from d12jax.core.notes import messages, note
from d12jax.core.numerics import Value
from d12jax.dispersion import rig as parts
from d12jax.dispersion import shapes, tube
from d12jax.io import outputs
from d12jax.io.files import PathLike
from d12jax.solve.curves import fit_curves
from d12jax.solve.solution import Solution
from d12jax.workflows.peaks.accounts import number_states
from d12jax.workflows.peaks.apparatus import (
    CAUTIONS,
    LASTING_CAUTIONS,
    SPREADING,
    Quantity,
    Rig,
    positive,
    read_size,
)
from d12jax.workflows.peaks.campaign import Records
from d12jax.workflows.peaks.delays import rough_diffusivities, tubing_moments
from d12jax.workflows.peaks.injections import Peak
from d12jax.workflows.peaks.job import Found, PeakSpec, find_all
from d12jax.workflows.peaks.judging import measure
from d12jax.workflows.peaks.signals import block_means, noise_level
from d12jax.workflows.peaks.windows import Window

_MOST_SAMPLES = 80  # Of each peak.
_LOOP_NODES, _MIXED_NODES = 4, 7
_MOST_STEPS, _TOLERANCE = 60, 1e-6
_LEAST_NOISE = 1e-4  # Of the height. The shape of a peak is known no better.
_VAGUE = 0.3  # The uncertainty of a size that is not stated, as a share of what it could be.
_FARTHEST = 4  # The factor by which a known D12 may differ from that of the peaks.
_MISFIT = 3  # Times the noise.
_PUMP = 0.003  # The relative standard uncertainty of a flow that has none stated.
_OTHER_FLOWS = 1.3  # With a smaller ratio of the flows, a volume acts like a time constant.
# The variance of each part at the start, as a share of the peak's. The cell or the filter leads.
_STARTS = (
    {"loop": 0.02, "cell": 0.12, "time_constant": 0.01},
    {"loop": 0.02, "cell": 0.01, "time_constant": 0.12},
)
_UNITS = {
    "radius": ("mm", 1e-3),
    "length": ("m", 1.0),
    "coil_radius": ("cm", 1e-2),
    "loop": ("uL", 1e-9),
    "cell": ("uL", 1e-9),
    "time_constant": ("s", 1.0),
}


@dataclass(frozen=True)
class Calibration:
    """The result of `calibrate`. Pass it, or its saved file, as the `rig` of `fit_peaks`.

    Attributes:
        rig: The content of the rig's file: each size with its standard uncertainty, and their
            correlations.
        parameters: The `value` and `stderr` of each size that was fitted, in SI.
        peaks: The number of peaks that were used.
        warnings: What limits its use.
    """

    rig: dict[str, Any]
    parameters: pd.DataFrame
    peaks: int
    warnings: list[str]

    def __str__(self) -> str:
        lines = [f"# Calibrated on {self.peaks} peaks. Each ± is a standard uncertainty."]
        sizes = {name: value for name, value in self.rig.items() if name != "correlation"}
        lines += [
            f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in sizes.items()
        ]
        lines += ["", "[correlation]"]
        lines += [
            f"{name} = {json.dumps(value)}" for name, value in self.rig["correlation"].items()
        ]
        return "\n".join(lines)

    def save(self, path: PathLike) -> None:
        """Write the rig's TOML file.

        Args:
            path: The file to write.
        """
        outputs.write_files({Path(path): f"{self}\n".encode()})


def _signal(x: dict[str, Value], **p: Value) -> Value:
    """One sample of one peak, from all of the apparatus. `D` is a factor on the rough one."""
    radius, length, D = p["radius"], x["length"], p["D"] * x["D"]
    # The shift places the whole peak, so that it does not vie with the delays.
    passage = x["centre"] + p["shift"] * x["width"] - x["tubing_lag"]
    volume = jnp.pi * radius**2 * length
    flow = (volume + p["loop"] / 2 + p["cell"]) / (passage - p["time_constant"])
    retention = volume / flow
    delay = parts.plug(p["loop"] / flow, _LOOP_NODES)
    delay = parts.in_series(delay, parts.mixed(p["cell"] / flow, _MIXED_NODES))
    delay = parts.in_series(delay, parts.mixed(p["time_constant"], _MIXED_NODES))
    beta = tube.spread(D, length / retention, radius, length)
    beta += x["tubing_variance"] / (2 * retention**2)
    shape = partial(shapes.aris_peak, retention=retention, beta=beta, tau=D * retention / radius**2)
    peak = parts.detected(shape, x["t"] - x["tubing_lag"], delay)
    return p["height"] * peak + p["offset"] + p["slope"] * (x["t"] - x["centre"]) / x["width"]


def calibrate(
    traces: Records,
    radius: Quantity | None = None,
    length: Quantity | None = None,
    *,
    D12: Quantity | None = None,
    **options: Any,
) -> Calibration:
    """Fit the tube's radius, the loop, the cell and the time constant to some runs together.

    A part that you state is held, or with a ± is a prior. The radius needs a known D12 or a stated
    flow, and is held without either. The runs must be of one open tube with one detector.

    Args:
        traces: Files, folders or `Trace`s. Runs at several flows tell the parts apart.
        radius, length: Of the tube, as for `fit_peaks`. The radius is where the fit starts.
        D12: That of the solute, such as "7.0±0.05e-9m2/s". A run sheet may have it as a column.
            Without it, each state gets a fitted one, and needs several flows.
        **options: Those of `fit_peaks`, such as `flow`, `injections` and `runs`.

    Returns:
        A `Calibration`.
    """
    spec = PeakSpec(traces, radius, length, **options)
    found = find_all(spec)
    if spec.inlet or any(
        run.reference is not None or np.isfinite(run.holdup) for run in found.runs
    ):
        raise InputError("A calibration needs runs of one open tube with one detector.")
    measure(found.peaks, positive(spec.expected, "diffusivity", "expected D12"))
    peaks = [peak for peak in found.peaks if peak.has_number and peak.window and peak.run.row >= 0]
    if not peaks:
        raise InputError(
            "No peak is sound enough for a calibration. `d12jax peaks` gives the reasons."
        )
    if len({(peak.run.rig.size("radius"), peak.run.rig.size("length")) for peak in peaks}) > 1:
        raise InputError("The runs of a calibration must all be of one tube.")
    runs = _runs(peaks, found, D12)
    solution = min(
        (_fit(peaks, runs, start) for start in _STARTS),
        key=lambda one: np.nan_to_num(one.objective[0], nan=np.inf),
    )
    if solution.status[0] in ("invalid_model", "too_few_points", "invalid_data"):
        raise InputError(f"The calibration failed: its status is {solution.status[0]}.")
    return _result(solution, peaks, runs, len(found.peaks))


def _runs(peaks: list[Peak], found: Found, D12: Quantity | None) -> pd.DataFrame:
    """For each peak: its state, its D12 and that one's uncertainty, and its rough shape."""
    windows = [peak.window for peak in peaks if peak.window]
    rows = [peak.run.row for peak in peaks]
    stated = (np.nan, np.nan) if D12 is None else read_size(D12, "diffusivity", "D12")
    known, doubt = found.sheet.values("known_D12")[rows], found.sheet.values("±known_D12")[rows]
    known, doubt = np.where(np.isnan(known), np.array(stated)[:, None], [known, doubt])
    states = number_states(peaks, found.data) if found.data else np.zeros(len(peaks), int)
    rough = rough_diffusivities(list(zip(peaks, windows, strict=True)), np.nan)
    if (np.abs(np.log(known / rough)) > np.log(_FARTHEST)).any():
        raise InputError(
            f"The peaks give a D12 of about {np.nanmedian(rough):.2g} m²/s, which no rig turns "
            f"into {np.nanmedian(known):.2g} m²/s. Check D12, the radius and the length."
        )
    runs = pd.DataFrame(
        {
            "state": np.where(np.isnan(known), states, -1),  # All known values share one error.
            "D": np.where(
                np.isnan(known), pd.Series(rough).groupby(states).transform("max"), known
            ),
            "doubt": np.nan_to_num(doubt / known),
            "centre": [window.retention + window.lag for window in windows],
            "width": [window.width for window in windows],
        }
    )
    spans = runs.query("state >= 0").groupby("state")["centre"].agg(lambda t: t.max() / t.min())
    if (runs["state"] >= 0).all() and spans.max() < _OTHER_FLOWS:
        raise InputError(
            "A calibration needs a known D12, or runs of one state at clearly different flows."
        )
    return runs


def _samples(peaks: list[Peak], runs: pd.DataFrame) -> pd.DataFrame:
    """Block means of each peak, with their noise."""
    tables = []
    for number, (peak, run) in enumerate(zip(peaks, runs.to_dict("records"), strict=True)):
        window, rig = cast(Window, peak.window), peak.run.rig
        t, y = block_means(window.t, _MOST_SAMPLES), block_means(window.y, _MOST_SAMPLES)
        noise = max(noise_level(window.residual) * np.sqrt(len(t) / len(window.t)), _LEAST_NOISE)
        lag, variance = tubing_moments(rig, rig.volume / run["centre"], run["D"])
        # Averaging in blocks widens a peak too.
        variance += (np.median(np.diff(t)) ** 2 - np.median(np.diff(window.t)) ** 2) / 12
        known = {"length": rig.size("length"), "tubing_lag": lag, "tubing_variance": variance}
        tables.append(
            pd.DataFrame({"t": t, "y": y, "noise": noise, "peak": number, **run, **known})
        )
    return pd.concat(tables)


def _fit(peaks: list[Peak], runs: pd.DataFrame, start: dict[str, float]) -> Solution:
    rig, samples = peaks[0].run.rig, _samples(peaks, runs)
    fastest = runs.loc[runs["centre"].idxmin()]
    width, flow = fastest["width"], rig.volume / fastest["centre"]
    whole = {"loop": np.sqrt(12) * width * flow, "cell": width * flow, "time_constant": width}
    guess: dict[str, Any] = {"height": 1.0, "shift": 0.0, "offset": 0.0, "slope": 0.0, "D": 1.0}
    bounds: dict[str, Any] = {"D": (0.2, 5.0)}
    priors: dict[str, Any] = {}
    for name in SPREADING:
        # A vague prior keeps a part that the peaks hardly show within what they allow.
        guess[name], bounds[name] = np.sqrt(start[name]) * whole[name], (0, whole[name])
        priors[name] = (guess[name], _VAGUE * whole[name])
        if name in rig.sizes:
            guess[name], bounds[name] = rig.size(name), (0, np.inf)
            priors[name] = (rig.size(name), rig.uncertainty(name))
    guess["radius"] = rig.size("radius")
    bounds["radius"] = (guess["radius"] / 2, guess["radius"] * 2)
    priors["radius"] = _radius_prior(peaks, runs, guess)
    priors["D[-1]"] = (1.0, runs["doubt"].max())
    each = dict.fromkeys(("height", "shift", "offset", "slope"), samples["peak"].to_numpy())
    each["D"] = samples["state"].to_numpy()
    if (runs["state"] >= 0).all():
        del priors["D[-1]"]

    def fitted() -> Solution:
        is_held = {name: not error > 0 for name, (_, error) in priors.items()}
        held = {name: (mean, mean) for name, (mean, _) in priors.items() if is_held[name]}
        return fit_curves(
            _signal,
            samples.drop(columns=["y", "noise", "peak", "state"]),
            samples["y"].to_numpy(),
            guess,
            each=each,
            bounds=bounds | held,
            priors={name: prior for name, prior in priors.items() if not is_held[name]},
            objective="weighted",
            sigma=samples["noise"].to_numpy(),
            starts=1,
            max_steps=_MOST_STEPS,
            tolerance=_TOLERANCE,
        )

    solution = fitted()
    if "flow" in rig.sizes and np.isfinite(solution.objective[0]):
        # The radius that the flow gives rests on the volumes outside the tube.
        guess |= {name: solution.parameters[name][0] for name in (*SPREADING, "radius")}
        priors["radius"] = _radius_prior(peaks, runs, guess)
        solution = fitted()
    return solution


def _radius_prior(
    peaks: list[Peak], runs: pd.DataFrame, sizes: dict[str, Any]
) -> tuple[float, float]:
    """From its stated uncertainty, and from the flows times the retention times."""
    rig = peaks[0].run.rig
    nominal = rig.size("radius")
    beliefs = [(nominal, rig.uncertainty("radius"))] if rig.uncertainty("radius") > 0 else []
    flow = np.array([peak.run.rig.size("flow") for peak in peaks])
    if np.isfinite(flow).all():
        tubing = sum(np.pi * radius**2 * length for radius, length in rig.tubing)
        volume = (
            flow * (runs["centre"] - sizes["time_constant"])
            - sizes["loop"] / 2
            - sizes["cell"]
            - tubing
        )
        radii = np.sqrt(volume / (np.pi * rig.size("length")))
        pump = np.nan_to_num(rig.uncertainty("flow") / rig.size("flow"), nan=_PUMP)
        beliefs.append(
            (radii.mean(), np.hypot(radii.mean() * pump / 2, np.nan_to_num(radii.sem())))
        )
    if not beliefs:
        return nominal, _VAGUE * nominal if (runs["state"] < 0).any() else np.nan
    means, uncertainties = np.array(beliefs).T
    return np.average(means, weights=uncertainties**-2), (uncertainties**-2).sum() ** -0.5


def _result(solution: Any, peaks: list[Peak], runs: pd.DataFrame, found: int) -> Calibration:
    errors: Any = uncertainty.covariance(solution)
    rig = peaks[0].run.rig
    places = {name: solution.names.index(name) for name in ("radius", *SPREADING)}
    for name, place in places.items():
        rig = rig.with_size(name, solution.values[0, place], errors.stderr[0, place])
    names = [name for name in places if rig.uncertainty(name) > 0]
    free = [places[name] for name in names]
    content: dict[str, Any] = {name: _with_unit(rig, name) for name in _UNITS if name in rig.sizes}
    if rig.tubing:
        content["tubing"] = [f"{radius:g}m:{length:g}m" for radius, length in rig.tubing]
    first, second = (part.ravel() for part in np.meshgrid(free, free))
    matrix = errors.between(0, first, second) / (errors.stderr[0, first] * errors.stderr[0, second])
    content["correlation"] = {
        "names": names,
        "matrix": matrix.reshape(len(free), -1).round(9).tolist(),
    }
    notes = []
    if runs["centre"].max() < _OTHER_FLOWS * runs["centre"].min():
        notes.append(note("calibrated_at_one_flow"))
    if (runs["state"] >= 0).all():
        notes.append(note("calibrated_without_d12"))
    if "radius" not in names:
        notes.append(note("radius_not_calibrated"))
    if errors.scale[0] > _MISFIT or solution.noise.contradicted[0] or solution.status[0] != "ok":
        notes.append(note("calibration_misfits"))
    if found > len(peaks):
        notes.append(note("calibration_left_out", count=found - len(peaks)))
    if cautions := [one.code for one in notes if one.code in LASTING_CAUTIONS]:
        content[CAUTIONS] = cautions
    table = {"name": names, "value": solution.values[0, free], "stderr": errors.stderr[0, free]}
    return Calibration(content, pd.DataFrame(table), len(peaks), messages(notes))


def _with_unit(rig: Rig, name: str) -> str:
    unit, factor = _UNITS[name]
    error = (
        f" ± {rig.uncertainty(name) / factor:.8f}".rstrip("0") if rig.uncertainty(name) > 0 else ""
    )
    return f"{rig.size(name) / factor:.8g}{error} {unit}"
