"""A consistent set of Tb, Tc, Pc, Vc and ω, from `chemicals` or from the structure."""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from d12jax.compounds import structure
from d12jax.core.libraries import inner, missing
from d12jax.core.si import GAS_CONSTANT
from d12jax.fluids import estimates

KEYS = ("Tb", "Tc", "Pc", "Vc", "omega")
MEASURED = "chemicals"
_GIVEN = "given"
_JOBACK = "estimate (Joback)"
_WILSON = "estimate (Wilson-Jasperson)"
_ANALOGUE = "estimate (Joback, for a carbon analogue)"

# The tables of `chemicals` that hold measurements.
_MEASUREMENTS = (
    "HEOS",
    "IUPAC",
    "MATTHEWS",
    "CRC",
    "PD",
    "WEBBOOK",
    "CRC_ORG",
    "CRC_INORG",
    "COMMON_CHEMISTRY",
)
# Those that mix in estimates without marking them.
_MIXED = {"PSRK": "PSRK", "PINAMARTINES": "Pina-Martinez", "YAWS": "Yaws", "WIKIDATA": "Wikidata"}

# What real fluids span, with a margin.
_HIGHEST_ORGANIC_TC = 1300.0  # K
_TB_OVER_TC = (0.45, 0.93)
_ZC = (0.11, 0.40)
_OMEGA = (-0.45, 2.2)

# Handbooks list some boiling points under vacuum without saying so. Such a one is below this share
# of the estimate from structure. What is estimated to boil below `_VOLATILE` needs no vacuum.
_VACUUM_SHARE = 0.82
_POSSIBLE_TB = (0.55, 1.8)  # Over the estimate from structure.
_VOLATILE = 480.0  # K
_SAME_TB = 0.02  # Two tables that agree within this share confirm each other.
_THESIS_TB_SHIFT = 0.2  # K. The constant of Joback's Tb is 198 in the thesis, and 198.2 in thermo.
_OMEGA_TOLERANCE = 0.15  # Between a listed ω and the one that Tb, Tc and Pc imply.
_VC_TOLERANCE = 1.4  # The factor between an estimated Vc and the one that McGowan's volume implies.


class Candidate(NamedTuple):
    """A value that a constant may take, in SI."""

    value: float
    origin: str

    @property
    def trusted(self) -> bool:
        return self.origin in (MEASURED, _GIVEN)

    @property
    def is_given(self) -> bool:
        return self.origin == _GIVEN

    @property
    def is_from_groups(self) -> bool:
        return self.origin in (_JOBACK, _WILSON)


_NONE = Candidate(math.nan, "")
Candidates = dict[str, list[Candidate]]  # For each constant, with the best first.


def inconsistencies(constants: Mapping[str, float]) -> list[str]:
    """What cannot be true of these constants, in SI. Those that are missing or NaN pass."""
    Tb, Tc, Pc, Vc, omega = (constants.get(key, math.nan) for key in KEYS)
    if Tb >= Tc:
        return [f"Tb ({Tb:.4g} K) is not below Tc ({Tc:.4g} K)"]
    ranges = {
        "Tb/Tc": (Tb / Tc, _TB_OVER_TC),
        "Zc = Pc Vc/(R Tc)": (Pc * Vc / (GAS_CONSTANT * Tc), _ZC),
        "omega": (omega, _OMEGA),
        "the omega that Tb, Tc and Pc imply": (_implied_omega(Tb, Tc, Pc), _OMEGA),
    }
    return [
        f"{label} is {value:.3g}, outside {low:g} to {high:g}"
        for label, (value, (low, high)) in ranges.items()
        if value < low or value > high
    ]


def choose(cas: str, smiles: str, given: Mapping[str, float]) -> dict[str, Candidate]:
    """The constants that `given` lacks. One that would contradict a surer one is left out."""
    options = _listed(cas)
    for key in KEYS:
        if math.isfinite(given.get(key, math.nan)):
            options[key] = [Candidate(given[key], _GIVEN)]

    size = math.nan
    if smiles and structure.has(smiles, "[#6]"):
        if not _is_complete(options) and not structure.has_several_parts(smiles):
            _add_estimates(options, structure.without_isotopes(smiles))
        options["Tc"] = [
            Tc for Tc in options["Tc"] if Tc.is_given or Tc.value <= _HIGHEST_ORGANIC_TC
        ]
        if Vx := structure.mcgowan_volume(smiles):
            size = estimates.critical_volume_from_mcgowan(Vx)

    Tb, Tc, Pc = _temperatures_and_pressure(options, size)
    Vc = _volume(options["Vc"], Tc, Pc, size)
    omega = _omega(options["omega"], _NONE if _sublimes(cas, Tb) else Tb, Tc, Pc)
    chosen = {"Tb": Tb, "Tc": Tc, "Pc": Pc, "Vc": Vc, "omega": omega}
    return {key: best for key, best in chosen.items() if best is not _NONE and not best.is_given}


def _is_complete(options: Candidates) -> bool:
    """Whether Tb, Tc, Pc and Vc are all trusted, and fit together."""
    best = {key: listed[0].value for key, listed in options.items() if listed and listed[0].trusted}
    return best.keys() >= {"Tb", "Tc", "Pc", "Vc"} and not inconsistencies(best)


def _sublimes(cas: str, Tb: Candidate) -> bool:
    """Whether the listed boiling point is that of a solid, which says nothing of ω."""
    import chemicals

    return bool(cas) and Tb.value < (chemicals.Tt(cas) or 0)


def _listed(cas: str) -> Candidates:
    """The measurements in `chemicals`, and then its doubtful values, but not its own estimates."""
    import chemicals

    options: Candidates = {key: [] for key in KEYS}
    if not cas:
        return options
    _require_tables()
    for key in KEYS:
        for method in getattr(chemicals, f"{key}_methods")(cas):
            value = getattr(chemicals, key)(cas, method=method)
            if value is None or (value <= 0 and key != "omega"):
                continue
            if method in _MEASUREMENTS:
                options[key].append(Candidate(value, MEASURED))
            elif method in _MIXED:
                origin = f"chemicals ({_MIXED[method]}), may be an estimate"
                options[key].append(Candidate(value, origin))
        options[key].sort(key=lambda candidate: not candidate.trusted)
    return options


@cache
def _require_tables() -> None:
    """A table that `chemicals` has renamed would be passed over."""
    offered = {
        *inner("chemicals.critical:Tc_all_methods"),
        *inner("chemicals.phase_change:Tb_all_methods"),
    }
    if lost := sorted({*_MEASUREMENTS, *_MIXED} - offered):
        raise missing("chemicals", f"the table {lost[0]}")


def _add_estimates(options: Candidates, smiles: str) -> None:
    """Append what the groups of the structure give, with the best Tb."""
    from thermo.group_contribution.joback import Joback
    from thermo.group_contribution.wilson_jasperson import Wilson_Jasperson

    groups = Joback(smiles)
    counts = groups.counts if groups.success else {}
    if counts:
        boiling, origin = groups, _JOBACK
    else:
        boiling, origin = Joback(structure.carbon_analogue(smiles)), _ANALOGUE
    if boiling.success and (Tb := Joback.Tb(boiling.counts)):
        damped = estimates.damped_boiling_point(Tb - _THESIS_TB_SHIFT)
        _drop_impossible_boiling_points(options, float(damped))
        if origin == _JOBACK:
            _drop_vacuum_boiling_points(options, float(damped))
        options["Tb"].append(Candidate(float(damped), origin))
    if counts and (Vc := Joback.Vc(counts)):
        options["Vc"].append(Candidate(Vc, _JOBACK))
    if not options["Tb"]:
        return
    Tb = options["Tb"][0].value
    if counts and (Tc := Joback.Tc(counts, Tb)) and (Pc := Joback.Pc(counts, groups.atom_count)):
        # Tc/Tb must fall with size. Above about 25 carbon atoms Joback's rises, and then diverges.
        larger = {group: 1.01 * count for group, count in counts.items()}
        if 0 < Joback.Tc(larger, Tb) < Tc:
            options["Tc"].append(Candidate(Tc, _JOBACK))
            options["Pc"].append(Candidate(Pc, _JOBACK))
    Tc, Pc, lacks_Tc, lacks_Pc = Wilson_Jasperson(smiles, Tb)
    if not lacks_Tc and not lacks_Pc and isinstance(Tc, float) and Tc > 0 and Pc > 0:
        options["Tc"].append(Candidate(Tc, _WILSON))
        options["Pc"].append(Candidate(Pc, _WILSON))


def _drop_impossible_boiling_points(options: Candidates, estimate: float) -> None:
    """Drop a Tb that no molecule of this structure has, such as one with a stray minus sign."""
    if not any(Tc.trusted for Tc in options["Tc"]):
        low, high = (share * estimate for share in _POSSIBLE_TB)
        options["Tb"] = [Tb for Tb in options["Tb"] if Tb.is_given or low < Tb.value < high]


def _drop_vacuum_boiling_points(options: Candidates, estimate: float) -> None:
    """Drop a Tb far below the estimate, unless another table or a measured Tc can judge it."""
    if estimate < _VOLATILE or any(Tc.trusted for Tc in options["Tc"]):
        return
    kept = []
    for Tb in options["Tb"]:
        agreeing = [other for other in options["Tb"] if abs(other.value / Tb.value - 1) < _SAME_TB]
        if Tb.is_given or len(agreeing) > 1 or Tb.value > _VACUUM_SHARE * estimate:
            kept.append(Tb)
    options["Tb"] = kept


def _temperatures_and_pressure(
    options: Candidates, size: float
) -> tuple[Candidate, Candidate, Candidate]:
    """The first Tb, Tc and Pc that fit together.

    `size` is the Vc that the structure implies, or NaN.
    """
    best_Tb = next(iter(options["Tb"]), _NONE)
    best_Pc = next(iter(options["Pc"]), _NONE)
    for Tc in options["Tc"]:
        Pc = _pressure(options["Pc"], Tc, size)
        if Pc is _NONE and not Tc.trusted:
            continue
        # A doubtful Tc gives way to a measured Tb, and any Tb gives way to a measured Tc.
        boiling = [Tb for Tb in options["Tb"] if Tb.trusted or Tc.trusted or not best_Tb.trusted]
        for Tb in boiling:
            if not inconsistencies({"Tb": Tb.value, "Tc": Tc.value, "Pc": Pc.value}):
                return Tb, Tc, Pc
        if _outweighs(Tc, best_Tb):
            return _NONE, Tc, Pc
    if not best_Pc.trusted:
        best_Pc = _NONE
    return best_Tb, _NONE, best_Pc


def _outweighs(Tc: Candidate, Tb: Candidate) -> bool:
    """Whether this Tc is kept, and Tb left out, where the two contradict each other."""
    if Tc.is_given:
        return True
    if Tc.trusted:
        return not Tb.is_given
    return not Tb.trusted and not Tc.is_from_groups


def _pressure(pressures: list[Candidate], Tc: Candidate, size: float) -> Candidate:
    """Of those that give a plausible Zc, a measured Pc, or else the one that belongs to this Tc."""
    for Pc in sorted(pressures, key=lambda Pc: (not Pc.trusted, Pc.origin != Tc.origin)):
        if Pc.is_given and Tc.trusted:
            return Pc
        if not inconsistencies({"Tc": Tc.value, "Pc": Pc.value, "Vc": size}):
            return Pc
    return _NONE


def _volume(volumes: list[Candidate], Tc: Candidate, Pc: Candidate, size: float) -> Candidate:
    """The first that gives a plausible Zc. A doubtful one must also be near to `size`."""
    for Vc in volumes:
        is_near = math.isnan(size) or 1 / _VC_TOLERANCE < Vc.value / size < _VC_TOLERANCE
        if not Vc.trusted and not is_near:
            continue
        if not inconsistencies({"Tc": Tc.value, "Pc": Pc.value, "Vc": Vc.value}):
            return Vc
    return _NONE


def _omega(factors: list[Candidate], Tb: Candidate, Tc: Candidate, Pc: Candidate) -> Candidate:
    """A listed ω holds only with the critical point that it was computed from."""
    if Tc is _NONE or Tc.is_from_groups:
        return _NONE
    implied = _implied_omega(Tb.value, Tc.value, Pc.value)
    for omega in factors:
        if inconsistencies({"omega": omega.value}) or abs(omega.value - implied) > _OMEGA_TOLERANCE:
            continue
        if not omega.trusted and Tb.origin == Tc.origin == Pc.origin == MEASURED:
            return Candidate(omega.value, MEASURED)  # Three measurements bear it out.
        return omega
    return _NONE


def _implied_omega(Tb: float, Tc: float, Pc: float) -> float:
    with np.errstate(all="ignore"):
        return float(estimates.acentric_factor(np.float64(Tc), np.float64(Pc), np.float64(Tb)))
