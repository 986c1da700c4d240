"""What a model is given: the compounds and the state of the solvent, in SI units."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from d12jax.numerics import Value, weighted_sum
from d12jax.si import ANGSTROM, BAR, CM3_MOL, CP, G_CM3, G_MOL


class Compound(NamedTuple):
    """The constants of one substance. A model reads only those that it needs."""

    M: Value = math.nan  # kg/mol
    Tc: Value = math.nan  # K
    Pc: Value = math.nan  # Pa
    Vc: Value = math.nan  # m³/mol
    omega: Value = math.nan
    Tb: Value = math.nan  # Normal boiling point, K.
    Vb: Value = math.nan  # Liquid volume at Tb, m³/mol.
    Vstar: Value = math.nan  # Liquid volume at 0.6 Tc, m³/mol.
    sigma: Value = math.nan  # Lennard-Jones diameter, m.
    epsilon: Value = math.nan  # Lennard-Jones energy over Boltzmann's constant, K.
    vdw_volume: Value = math.nan  # Of one molecule, m³.
    vdw_area: Value = math.nan  # Of one molecule, m².
    parachor: Value = math.nan  # As tabulated everywhere: cm³/mol (mN/m)^(1/4).
    diffusion_volume: Value = math.nan  # Fuller's sum.
    association: Value = 1.0  # Wilke and Chang's factor.
    catchpole_class: Value = 1.0  # 2 for aromatics, ketones and CCl4.
    hydrogen_bonding: Value = 0.0  # 1 for water, alcohols, acids and amines.
    Vx: Value = math.nan  # McGowan's characteristic volume, m³/mol.


class State(NamedTuple):
    """A solute at infinite dilution in one solvent or several. All arrays broadcast together."""

    T: Value  # K
    P: Value = math.nan  # Pa
    rho: Value = math.nan  # Of the solvent, kg/m³.
    mu: Value = math.nan  # Of the solvent, Pa s.
    solute: Compound = Compound()
    solvents: tuple[Compound, ...] = (Compound(),)
    x: tuple[Value, ...] = (1.0,)  # Solute-free mole fractions of the solvents.

    def in_paper_units(self) -> "PaperUnits":
        """The same state in K, bar, g/cm³, cP, g/mol, cm³/mol and Å."""
        return PaperUnits(self)

    def average_solvent(self) -> Any:
        """A compound whose constants are the mole-fraction averages of the solvents' (Kay's rule)."""
        return _Averaged(self)


PAPER_UNITS = {
    **dict.fromkeys(("P", "Pc"), BAR),
    **dict.fromkeys(("Vc", "Vb", "Vstar", "Vx"), CM3_MOL),
    "rho": G_CM3,
    "mu": CP,
    "M": G_MOL,
    "sigma": ANGSTROM,
    "vdw_volume": ANGSTROM**3,
    "vdw_area": ANGSTROM**2,
}

UNIT_LABELS = {
    **dict.fromkeys(("Tc", "Tb", "epsilon"), "K"),
    **dict.fromkeys(("Vc", "Vb", "Vstar", "Vx"), "cm3/mol"),
    **{"M": "g/mol", "Pc": "bar", "sigma": "Å", "vdw_volume": "Å3", "vdw_area": "Å2"},
}


class _Converted:
    """Converts a field when it is read, so that nothing unused is traced."""

    def __init__(self, source: Any) -> None:
        self._source = source

    def __getattr__(self, name: str) -> Value:
        value = getattr(self._source, name)
        self.__dict__[name] = value * (1 / PAPER_UNITS[name]) if name in PAPER_UNITS else value
        return self.__dict__[name]


class PaperUnits(_Converted):
    """A `State` in the papers' units, with its average solvent as `solvent`."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.solute: Any = _Converted(state.solute)
        self.solvents: list[Any] = [_Converted(solvent) for solvent in state.solvents]
        self.solvent: Any = _Converted(state.average_solvent())

    @property
    def V(self) -> Value:
        """The molar volume of the solvent."""
        return self.solvent.M / self.rho

    def mean(self, values: Iterable[Value]) -> Value:
        """The mole-fraction average of one value for each solvent."""
        return weighted_sum(self.x, values)


class _Averaged:
    def __init__(self, state: State) -> None:
        self._state = state

    def __getattr__(self, name: str) -> Value:
        return weighted_sum(self._state.x, (getattr(solvent, name) for solvent in self._state.solvents))
