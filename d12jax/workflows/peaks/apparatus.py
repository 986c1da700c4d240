"""The apparatus of each run, from the options, a rig's file and the run sheet."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import Note, note
from d12jax.io.files import read_bytes
from d12jax.io.units import measured

Quantity = float | str
KINDS = {
    "radius": "length",
    "length": "length",
    "coil_radius": "length",
    "loop": "volume",
    "cell": "volume",
    "time_constant": "time",
    "flow": "flow",
}
SPREADING = ("loop", "cell", "time_constant")  # These parts may be 0.
TUBING, CALIBRATION, CAUTIONS = "tubing", "calibration", "cautions"
# The codes of the notes on a calibration that go with its rig.
LASTING_CAUTIONS = ("calibrated_at_one_flow", "calibrated_without_d12", "calibration_misfits")
_SHORTEST_TUBE = 100  # In radii.
_LARGEST_PART = 1e-4  # m³. A greater one is a number in µL without its unit.


@dataclass(frozen=True)
class Rig:
    """An apparatus, in SI.

    Attributes:
        sizes: By the names of `KINDS`, and by pairs such as (0, "radius") for connecting tubes.
        causes: For each independent cause of error, how far one standard error moves some sizes.
            Its key is a source, such as "radius", and a number within that source.
    """

    sizes: dict[Any, float] = field(default_factory=dict)
    causes: dict[tuple[str, Any], dict[Any, float]] = field(default_factory=dict)

    def size(self, name: str) -> float:
        return self.sizes.get(name, 0.0 if name in SPREADING else np.nan)

    def uncertainty(self, name: str) -> float:
        shifts = [cause[name] for cause in self.causes.values() if name in cause]
        return float(np.linalg.norm(shifts)) if shifts else np.nan

    @property
    def volume(self) -> float:
        return np.pi * self.size("radius") ** 2 * self.size("length")

    @property
    def tubing(self) -> list[tuple[float, float]]:
        """The radius and the length of each connecting tube."""
        count = sum(isinstance(key, tuple) for key in self.sizes) // 2
        return [(self.sizes[i, "radius"], self.sizes[i, "length"]) for i in range(count)]

    @property
    def is_stated(self) -> bool:
        """Whether anything is said of the parts around the tube, if only that they are 0."""
        return bool(self.tubing) or any(name in self.sizes for name in SPREADING)

    @property
    def spreads(self) -> bool:
        return bool(self.tubing) or any(self.size(name) > 0 for name in SPREADING)

    def with_size(self, name: Any, value: float, uncertainty: float = np.nan) -> "Rig":
        """What was known of that size is replaced."""
        causes = {}
        for key, shifts in self.causes.items():
            if others := {own: shift for own, shift in shifts.items() if own != name}:
                causes[key] = others
        if uncertainty > 0:
            causes[(TUBING, name) if isinstance(name, tuple) else (name, 0)] = {name: uncertainty}
        return Rig(self.sizes | {name: value}, causes)

    def with_stated(self, stated: Mapping[str, Any]) -> "Rig":
        """From numbers in SI, or texts such as "20±1uL". None leaves a size as it is."""
        rig = self
        for name, value in stated.items():
            if value is not None and name == TUBING:
                rig = rig._with_tubing(value)
            elif value is not None:
                rig = rig.with_size(name, *read_size(value, KINDS[name], name, name in SPREADING))
        return rig

    def _with_tubing(self, tubes: str | Sequence[Any]) -> "Rig":
        sizes = {name: size for name, size in self.sizes.items() if not isinstance(name, tuple)}
        rig = Rig(sizes, {key: cause for key, cause in self.causes.items() if key[0] != TUBING})
        if isinstance(tubes, str):
            tubes = tubes.split(";")
        elif not all(isinstance(tube, list | tuple) or ":" in str(tube) for tube in tubes):
            tubes = [tubes]  # One pair.
        for number, tube in enumerate(tubes):
            pair = tube.split(":") if isinstance(tube, str) else tube
            if len(pair) != 2:
                raise InputError(f"tubing must be RADIUS:LENGTH, such as 0.1mm:50cm, not {tube}.")
            for name, value in zip(("radius", "length"), pair, strict=True):
                rig = rig.with_size((number, name), *read_size(value, "length", "tubing"))
            if rig.sizes[number, "radius"] > rig.sizes[number, "length"]:
                raise InputError(f"tubing must be RADIUS:LENGTH in that order, not {tube}.")
        return rig

    def moved(self, shifts: Mapping[Any, float], share: float) -> "Rig":
        return Rig(self.sizes | {name: self.sizes[name] + share * shifts[name] for name in shifts})

    def check(self, file: str) -> None:
        for name in ("radius", "length"):
            if name not in self.sizes:
                raise InputError(
                    f"The tube's {name} is not given for {file}. "
                    f"Give --{name}, a --rig, or a column of the run sheet."
                )
        radius, length = self.size("radius"), self.size("length")
        if not length > _SHORTEST_TUBE * radius:
            raise InputError(
                f"A tube of radius {radius:g} m and length {length:g} m is no capillary. "
                "Bare numbers are metres."
            )


def read_size(
    value: Quantity, kind: str, name: str, may_be_zero: bool = False
) -> tuple[float, float]:
    """The value and its standard uncertainty, in SI."""
    words = name.replace("_", " ")
    try:
        size, uncertainty = (
            measured(value, kind, words)[:2] if isinstance(value, str) else (float(value), np.nan)
        )
    except TypeError:
        raise InputError(
            f"{words} must be a number, or text with its unit, not {value!r}."
        ) from None
    if not (0 < size < np.inf or (may_be_zero and size == 0)):
        raise InputError(f"{words} must be positive, not {value}.")
    if kind in ("volume", "flow") and size > _LARGEST_PART:
        raise InputError(
            f"{words} is {size:g} in SI units. Write it with its unit, as in 20uL or 0.1mL/min."
        )
    return size, uncertainty


def positive(value: Quantity | None, kind: str, name: str) -> float:
    """An option in SI. It is NaN if it is not given."""
    return np.nan if value is None else read_size(value, kind, name)[0]


def with_cells(rig: Rig, row: Mapping[str, Any]) -> Rig:
    """The cells that a row of the run sheet fills go before the options."""
    for name in KINDS:
        size = row.get(name, np.nan)
        uncertainty = np.fmin(row.get(f"±{name}", np.nan), row.get(f"u_{name}", np.nan))
        if np.isnan(size) and uncertainty > 0 and name in rig.sizes:
            size = rig.size(name)
        if np.isnan(uncertainty) and name == "flow" and name in rig.sizes:
            uncertainty = size * rig.uncertainty(name) / rig.size(name)  # The same pump.
        # A cell that only repeats an option leaves its uncertainty.
        if np.isfinite(size) and (
            uncertainty > 0 or not np.isclose(size, rig.sizes.get(name, np.nan), atol=0)
        ):
            rig = rig.with_size(name, size, uncertainty)
    tubing = row.get(TUBING)
    return rig.with_stated({TUBING: tubing}) if isinstance(tubing, str) else rig


def read_rig(source: Any) -> tuple[Rig, list[Note]]:
    """A rig and the notes on its calibration, from a TOML file, its content, or a calibration."""
    if source is None:
        return Rig(), []
    content = getattr(source, "rig", source)
    if isinstance(content, str | os.PathLike):
        try:
            content = tomllib.loads(read_bytes(os.fspath(content)).decode("utf-8-sig"))
        except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
            raise InputError(
                f'{source} is no TOML file with lines such as loop = "20uL": {error}.'
            ) from None
    stated = {key.replace("-", "_"): value for key, value in content.items()}
    correlation = stated.pop("correlation", None)
    cautions = stated.pop(CAUTIONS, [])
    if not isinstance(cautions, list):
        raise InputError(f"The rig's {CAUTIONS} must be a list, as `calibrate` writes it.")
    notes = [note(code, place="The calibration") for code in LASTING_CAUTIONS if code in cautions]
    if strangers := [name for name in stated if name not in (*KINDS, TUBING)]:
        raise unknown("part of a rig", strangers[0], [*KINDS, TUBING])
    rig = Rig().with_stated(stated)
    return _correlated(rig, correlation) if correlation else rig, notes


def _correlated(rig: Rig, correlation: Mapping[str, Any]) -> Rig:
    """The errors of a calibration, as independent causes that each move several sizes."""
    try:
        names = list(correlation["names"])
        errors = np.array([rig.uncertainty(name) for name in names])
        matrix = np.array(correlation["matrix"], float).reshape(len(names), len(names))
        values, vectors = np.linalg.eigh(matrix)
    except (KeyError, TypeError, ValueError):
        errors = values = np.array([np.nan])
    if not (errors > 0).all() or not values.min() > -1e-4:
        raise InputError(
            "The rig's correlation needs the `names` of sizes that have a ±, "
            "and their `matrix` of correlations."
        )
    causes = {key: cause for key, cause in rig.causes.items() if key[0] not in names}
    for number, vector in enumerate((vectors * np.sqrt(values.clip(0))).T):
        causes[CALIBRATION, number] = dict(zip(names, errors * vector, strict=True))
    return Rig(rig.sizes, causes)
