"""A PSRK mixture of any compounds: the standard tables, with a set's or a user's changes."""

from collections.abc import Mapping, Sequence
from itertools import permutations

from d12jax.compounds import psrk
from d12jax.compounds.groups import TERMS, assemble, main_groups_in, refitted_by_family
from d12jax.equilibrium import Component, Mixture
from d12jax.workflows.states.mixed.vapour import vapour_constants
from d12jax.workflows.states.quality import Fluid

Counts = Mapping[str, int]  # How many of each subgroup a compound has.


def values_for(compounds: Sequence[Counts], changes: Mapping[str, float]) -> dict[str, float]:
    """The values among the groups of these compounds. A pair that nobody published is left out.

    A change named like `alcohol CO2/OH:A` holds only for CO2 with compounds that are all of that
    family. One named like `CO2/OH:A` holds for every mixture, and wins.
    """
    present = main_groups_in(compounds, psrk.subgroups())
    values = {f"{group}:area": 1.0 for group in present}
    for k, m in permutations(present, 2):
        if terms := psrk.interactions_from(k).get(m):
            values |= {f"{k}/{m}:{term}": value for term, value in zip(TERMS, terms, strict=True)}
    families = {psrk.family_of(counts) for counts in compounds if "CO2" not in counts}
    if "CO2" in present and len(families) == 1:
        family = families.pop()
        values = {name: changes.get(f"{family} {name}", value) for name, value in values.items()}
    return values | dict(changes)


def default_mixture(fluids: Sequence[Fluid]) -> Mixture | None:
    """The mixture with the default set. None if a constant, a group or a pair of groups lacks."""
    if not all(fluid.has_critical_constants for fluid in fluids):
        return None
    compounds = [psrk.groups_of(fluid.cas, fluid.smiles) for fluid in fluids]
    if not all(compounds):
        return None
    values = values_for(compounds, refitted_by_family())
    present = main_groups_in(compounds, psrk.subgroups())
    if any(f"{k}/{m}:A" not in values for k, m in permutations(present, 2)):
        return None
    components = []
    for fluid in fluids:
        c = fluid.constants
        Tc, Pc, omega, Tb = map(float, (c.Tc, c.Pc, c.omega, c.Tb))
        vapour = vapour_constants(fluid.cas, Tc, Pc, omega, Tb)
        components.append(Component(Tc, Pc, omega, vapour.values))
    return assemble(components, compounds, psrk.subgroups(), values, present)
