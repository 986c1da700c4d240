"""What the tables of `chemicals` and `thermo` hold for one liquid, as plain numbers.

Only equations fitted to data of that very liquid are read, each within its own range.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import orjson

from d12jax.core.cache import disk_cached
from d12jax.core.libraries import data_file, inner
from d12jax.core.si import CP

REFPROP_FIT = "fit to REFPROP"
CHEMSEP = "ChemSep"
# Their ranges are short, and some rows are wrong.
SMALL_TABLES = ("Viswanath-Natarajan", "Dutt-Prasad")
_NODES = 80
_END_NODES = 4  # The slope at each end of a curve is taken over so many nodes.
_MOSTLY = 0.9  # This share of a curve must run the right way.
_LEAST_RANGE = 15.0  # K. A shorter curve has no reliable slope.
_PLUNGE = 1.25  # A slope this many times the least one before it.
ROOM = 293.15  # K
_ROOM_MARGIN = 5.0  # K. What melts this little above 20 °C is still listed as a liquid.
_PPDS_HIGHEST = 0.92  # Of Tc, or of the constant C at which VDI's viscosity equation plunges.
_VDI_PRESSURES = "vapor_pressure:Psat_data_VDI_PPDS_3"
_THERMO_FILES = ("refprop", "organic", "inorganic")
_THERMO_NAMES = {"mu": "ViscosityLiquid", "volume": "VolumeLiquid", "pressure": "VaporPressure"}
_CHEMSEP_NAMES = {"mu": "LiquidViscosity", "volume": "LiquidDensity", "pressure": "VaporPressure"}


class Equation(NamedTuple):
    """A property as a function of T, and the range of T in which that holds."""

    source: str
    lowest: float
    highest: float
    function: Callable[[float], float]


class Curve(NamedTuple):
    """The logarithm of a saturated liquid's property in SI, at rising temperatures."""

    source: str
    T: np.ndarray
    log: np.ndarray

    def at(
        self, T: np.ndarray, axis: Callable[[np.ndarray], np.ndarray] = lambda T: -1 / T
    ) -> np.ndarray:
        """The logarithm. Beyond the ends it is straight against `axis`, which rises with T."""
        x, nodes = axis(T), axis(self.T)
        low, high = _END_NODES - 1, -_END_NODES
        low_slope = (self.log[low] - self.log[0]) / (nodes[low] - nodes[0])
        high_slope = (self.log[-1] - self.log[high]) / (nodes[-1] - nodes[high])
        below = np.minimum(x - nodes[0], 0)
        above = np.maximum(x - nodes[-1], 0)
        return np.interp(x, nodes, self.log) + low_slope * below + high_slope * above

    def nearest(self, T: np.ndarray) -> np.ndarray:
        """The nearest temperatures within the range."""
        return np.clip(T, self.T[0], self.T[-1])


class Handbook(NamedTuple):
    """Single measured values, NaN where there is none."""

    Tm: float = math.nan
    Tb: float = math.nan
    rho: float = math.nan  # Of a substance that is liquid at about 20 °C.


@cache
@disk_cached(Curve)
def curves(cas: str, name: str) -> tuple[Curve, ...]:
    """All curves of "mu", the molar "volume" or the vapour "pressure", most trusted first."""
    if not cas:
        return ()
    from_handbooks = {"mu": _viscosities, "volume": _volumes, "pressure": _pressures}[name]
    falls = name == "mu"
    found = _sound_curves([*_thermo_fits(cas, name), *from_handbooks(cas)], falls)
    if all(curve.source in SMALL_TABLES for curve in found):
        found = _sound_curves(_chemsep(cas, name), falls) + found
    return tuple(found)


def _sound_curves(equations: Iterable[Equation], falls: bool) -> list[Curve]:
    sampled = [_sample(equation, falls) for equation in equations]
    return [curve for curve in sampled if curve is not None]


@cache
@disk_cached(Handbook)
def handbook(cas: str) -> Handbook:
    """From the CRC Handbook.

    Its missing boiling points come from Yaws, whose table also holds some estimates.
    """
    if not cas:
        return Handbook()
    Tm, Tb, rho = _row("miscdata:CRC_organic_data", cas, "Tm Tb rho") or Handbook()
    if math.isnan(Tb):
        (Tb,) = _row("phase_change:Tb_data_Yaws", cas, "Tb") or [math.nan]
    if Tm > ROOM + _ROOM_MARGIN or Tb < ROOM:
        # The listed density is then that of the solid, or is at some other temperature.
        rho = math.nan
    return Handbook(Tm, Tb, rho)


def _sample(equation: Equation, falls: bool) -> Curve | None:
    """The curve of a property that `falls` on warming, or else rises.

    It is None for a row that is plainly faulty: it has no values, or they run the wrong way.
    """
    source, lowest, highest, function = equation
    if not (lowest > 0 and highest - lowest >= _LEAST_RANGE):
        return None
    T = np.linspace(lowest, highest, _NODES)
    try:
        values = np.array([function(t) for t in T.tolist()], float)
    except (ArithmeticError, ValueError, TypeError):
        return None
    if not (np.isfinite(values) & (values > 0)).all():
        return None
    log = np.log(values)
    # A few steps may run the wrong way, as for cold water or beside the critical point.
    is_right_way = np.diff(log) < 0 if falls else np.diff(log) > 0
    if is_right_way.mean() < _MOSTLY:
        return None
    curve = Curve(source, T, log)
    if source == CHEMSEP and falls:
        return _before_plunge(curve)
    return curve


def _before_plunge(curve: Curve) -> Curve | None:
    """Some of ChemSep's viscosities plunge within their stated range.

    A real ln μ flattens against 1/T on warming.
    """
    slopes = np.diff(curve.log) / np.diff(1 / curve.T)
    plunging = np.flatnonzero(slopes > _PLUNGE * np.minimum.accumulate(slopes))
    if not len(plunging):
        return curve
    end = plunging[0]
    if end < _END_NODES:
        return None
    return Curve(curve.source, curve.T[:end], curve.log[:end])


def _row(name: str, key: str | int, columns: str) -> list[float]:
    """These columns of a compound's row. The list is empty if the table lacks the compound."""
    table = inner(f"chemicals.{name}")
    if key not in table.index:
        return []
    row = table.loc[key]
    if row.ndim > 1:  # The compound is listed twice.
        row = row.iloc[0]
    return [float(row[column]) for column in columns.split()]


@cache
def _chemsep_entries() -> dict[str, str]:
    """The XML of each compound by its CAS number.

    To parse all of it would take twenty times as long.
    """
    entries = {}
    text = data_file("chemicals", "Misc/ChemSep*.xml").read_text(errors="replace")
    for entry in text.split("<compound>"):
        if found := re.search(r'<CAS [^>]*value="([^"]+)"', entry):
            entries[found[1]] = entry.partition("</compound>")[0]
    return entries


def _chemsep(cas: str, name: str) -> Iterator[Equation]:
    if cas not in _chemsep_entries():
        return
    from chemicals import dippr
    from defusedxml import ElementTree

    compound = ElementTree.fromstring(f"<compound>{_chemsep_entries()[cas]}</compound>")
    element = compound.find(_CHEMSEP_NAMES[name])
    if element is None:
        return
    fit = {child.tag: float(child.get("value")) for child in element}
    A, B, C, D, E = (fit.get(letter, 0.0) for letter in "ABCDE")
    forms: dict[float, Callable[[float], float]] = {
        101: lambda T: dippr.EQ101(T, A, B, C, D, E),
        105: lambda T: 1e-3 / dippr.EQ105(T, A, B, C, D),  # It gives kmol/m³.
        118: lambda T: math.exp(A + B / T**E + C * math.log(T) + D * T**2),
    }
    if fit.get("eqno") in forms and {"Tmin", "Tmax"} <= set(fit):
        yield Equation(CHEMSEP, fit["Tmin"], fit["Tmax"], forms[fit["eqno"]])


@cache
def _thermo_file(name: str) -> dict[str, Any]:
    """Read as a file, because the classes of `thermo` import CoolProp, which takes seconds."""
    return orjson.loads(data_file("thermo", f"Misc/{name}_correlations.json").read_bytes())


def _thermo_fits(cas: str, name: str) -> Iterator[Equation]:
    from chemicals import dippr

    for file in _THERMO_FILES:
        forms = _thermo_file(file).get(cas, {}).get(_THERMO_NAMES[name], {})
        for form, fits in forms.items():
            for fit in fits.values():
                if form.endswith("stable_polynomial_parameters"):
                    function = partial(_polynomial, fit, form.startswith("exp"))
                    yield Equation(REFPROP_FIT, fit["Tmin"], fit["Tmax"], function)
                elif form == "DIPPR101_parameters":
                    constants = {letter: fit[letter] for letter in "ABCDE"}
                    function = partial(dippr.EQ101, **constants)
                    yield Equation("thermo", fit["Tmin"], fit["Tmax"], function)


def _polynomial(fit: dict[str, Any], logarithmic: bool, T: float) -> float:
    x = (2 * T - fit["Tmin"] - fit["Tmax"]) / (fit["Tmax"] - fit["Tmin"])
    value = 0.0
    for coefficient in fit["coeffs"]:
        value = value * x + coefficient
    return math.exp(value) if logarithmic else value


def _equation(
    source: str, row: list[float], form: Callable[..., float], unit: float = 1.0
) -> Equation:
    """From a row that has the lowest T, the highest T, and then the constants of the form."""
    lowest, highest, *constants = row
    return Equation(source, lowest, highest, lambda T: unit * form(T, *constants))


def _viscosities(cas: str) -> Iterator[Equation]:
    """Viswanath's table of two-term equations is left out: many rows are off by a factor of two."""
    from chemicals import dippr, viscosity

    if row := _row("viscosity:mu_data_Perrys_8E_2_313", cas, "Tmin Tmax C1 C2 C3 C4 C5"):
        yield _equation("Perry (DIPPR)", row, dippr.EQ101)
    limits = _row(_VDI_PRESSURES, cas, "Tm Tc")
    if limits and (row := _row("viscosity:mu_data_VDI_PPDS_7", cas, "A B C D E")):
        Tm, Tc = limits
        C = row[2]
        yield _equation("VDI (PPDS)", [Tm, _PPDS_HIGHEST * min(Tc, C), *row], viscosity.PPDS9)
    if row := _row("viscosity:mu_data_VN3", cas, "Tmin Tmax A B C"):
        yield _equation("Viswanath-Natarajan", row, viscosity.Viswanath_Natarajan_3, CP)
    if row := _row("viscosity:mu_data_Dutt_Prasad", cas, "Tmin Tmax A B C"):
        yield _equation("Dutt-Prasad", row, viscosity.Viswanath_Natarajan_3, CP)


def _volumes(cas: str) -> Iterator[Equation]:
    from chemicals import dippr, volume

    if row := _row("volume:rho_data_Perry_8E_105_l", cas, "Tmin Tmax C1 C2 C3 C4"):
        yield _equation("Perry (DIPPR)", row, lambda *inputs: 1 / dippr.EQ105(*inputs))
    limits = _row(_VDI_PRESSURES, cas, "Tm Tc")
    if limits and (row := _row("volume:rho_data_VDI_PPDS_2", cas, "Tc rhoc A B C D MW")):
        yield _equation("VDI (PPDS)", limits + row, volume.volume_VDI_PPDS)


def _pressures(cas: str) -> Iterator[Equation]:
    from chemicals import dippr, vapor_pressure

    if row := _row("vapor_pressure:Psat_data_Perrys2_8", cas, "Tmin Tmax C1 C2 C3 C4 C5"):
        yield _equation("Perry (DIPPR)", row, dippr.EQ101)
    # Tc is both the end of the range and the first constant.
    if row := _row(_VDI_PRESSURES, cas, "Tm Tc Tc Pc A B C D"):
        yield _equation("VDI (PPDS)", row, vapor_pressure.Wagner)
