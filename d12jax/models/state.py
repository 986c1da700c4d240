"""What a model is given: the compounds and the state of the solvent, in SI units."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from d12jax.core.numerics import Value, weighted_sum
from d12jax.core.si import ANGSTROM, BAR, CM3_MOL, CP, G_CM3, G_MOL


class Compound(NamedTuple):
    """The constants of one substance. A model reads only those that it needs.

    Attributes:
        M: The molar mass, in kg/mol.
        Tc: The critical temperature, in K.
        Pc: The critical pressure, in Pa.
        Vc: The critical volume, in m³/mol.
        omega: The acentric factor.
        Tb: The normal boiling point, in K.
        Vb: The volume of the liquid at Tb, in m³/mol.
        Vstar: The volume of the liquid at 0.6 Tc, in m³/mol.
        sigma: The Lennard-Jones diameter, in m.
        epsilon: The Lennard-Jones energy over Boltzmann's constant, in K.
        vdw_volume: The van der Waals volume of one molecule, in m³.
        vdw_area: The van der Waals area of one molecule, in m².
        parachor: The parachor in its usual unit, cm³/mol (mN/m)^(1/4).
        diffusion_volume: Fuller's sum of atomic diffusion volumes, as he tabulates them.
        association: Wilke and Chang's association factor.
        catchpole_class: 2 for aromatics, ketones and CCl4, and 1 for other solutes.
        hydrogen_bonding: 1 for water, alcohols, acids and amines, and 0 for other compounds.
        Vx: McGowan's characteristic volume, in m³/mol.
    """

    M: Value = math.nan
    Tc: Value = math.nan
    Pc: Value = math.nan
    Vc: Value = math.nan
    omega: Value = math.nan
    Tb: Value = math.nan
    Vb: Value = math.nan
    Vstar: Value = math.nan
    sigma: Value = math.nan
    epsilon: Value = math.nan
    vdw_volume: Value = math.nan
    vdw_area: Value = math.nan
    parachor: Value = math.nan
    diffusion_volume: Value = math.nan
    association: Value = 1.0
    catchpole_class: Value = 1.0
    hydrogen_bonding: Value = 0.0
    Vx: Value = math.nan


class State(NamedTuple):
    """A solute at infinite dilution in one solvent or several. All arrays broadcast together.

    Attributes:
        T: The temperature, in K.
        P: The pressure, in Pa.
        rho: The density of the solvent, in kg/m³.
        mu: The viscosity of the solvent, in Pa s.
        solute: The `Compound` that diffuses.
        solvents: A `Compound` for each solvent.
        x: The mole fraction of each solvent, without the solute.
    """

    T: Value
    P: Value = math.nan
    rho: Value = math.nan
    mu: Value = math.nan
    solute: Compound = Compound()
    solvents: tuple[Compound, ...] = (Compound(),)
    x: tuple[Value, ...] = (1.0,)

    def in_paper_units(self) -> "PaperUnits":
        """The same state in K, bar, g/cm³, cP, g/mol, cm³/mol and Å."""
        return PaperUnits(self)

    def average_solvent(self) -> Any:
        """A compound with the mole-fraction averages of the solvents' constants (Kay's rule)."""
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
        values = (getattr(solvent, name) for solvent in self._state.solvents)
        return weighted_sum(self._state.x, values)
