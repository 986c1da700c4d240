"""Warnings about a model's parameters, for the compounds and temperatures that it is used on."""

from collections.abc import Iterator, Sequence

import pandas as pd

from d12jax.compounds.groups import GroupModel, main_groups_in, refitted_for_co2
from d12jax.models import Compound
from d12jax.workflows.states import Fluid, melting_point
from d12jax.workflows.vle.standard import StandardModel

_SAFE_EXTRAPOLATION = 40.0  # K below the data of a vapour-pressure curve.
_HOTTEST_SOLID = 0.85  # Of Tc.
_MELTING_MARGIN = 0.5  # K
_GROSS_ERROR = 0.3  # In a mole fraction.


def doubts(model: GroupModel, pair: Sequence[str], coldest: float) -> Iterator[str]:
    """Sentences on two compounds at this temperature and above. Call it after any regression."""
    if isinstance(model, StandardModel):
        yield from _far_below_curves(model, pair, coldest)
    elif not model.rule.K1:
        yield from _without_kij(model, pair)
    else:
        yield from _refitted_elsewhere(model, pair)
    yield from _below_melting(model, pair, coldest)


def exchanged_components(rows: pd.DataFrame) -> Iterator[str]:
    """Sentences on the systems whose gas is that of the model with its components exchanged."""
    compared = rows.dropna(subset=["y1", "y1_measured"])
    for pair, own in compared.groupby(["component1", "component2"], observed=True):
        error = (own["y1"] - own["y1_measured"]).abs().median()
        if_exchanged = (1 - own["y1"] - own["y1_measured"]).abs().median()
        if error > _GROSS_ERROR and if_exchanged < error / 2:
            yield (
                f"The measured y1 of {pair[0]} + {pair[1]} is far from the model's, and near its "
                f"y2. Check that x1 and y1 are the mole fractions of {pair[0]}."
            )


def _below_melting(model: GroupModel, pair: Sequence[str], T: float) -> Iterator[str]:
    for name in pair:
        if T > _HOTTEST_SOLID * model.component(name).Tc:
            continue  # This spares a look-up.
        cas = model.library.register.identity(name).cas
        Tm = melting_point(Fluid(name, cas, "", Compound()))
        if T < Tm - _MELTING_MARGIN:
            yield (
                f"{name} is a solid below {Tm:.0f} K, but the model knows only fluids. "
                "Its share of the gas is that over a liquid, and may be far too high."
            )


def _far_below_curves(model: StandardModel, pair: Sequence[str], T: float) -> Iterator[str]:
    for name in pair:
        start = model.curve_starts.get(name, 0.0)
        if T < start - _SAFE_EXTRAPOLATION:
            yield (
                f"The vapour pressure of {name} is extrapolated from above {start:.0f} K. "
                "Its share of the gas may be far off."
            )


def _without_kij(model: GroupModel, pair: Sequence[str]) -> Iterator[str]:
    first, second = pair
    if model.given_kij(first, second) is None:
        yield (
            f"No kij is given for {first} + {second}, so it is 0, which can be far off. "
            "Regress it with --fit kij, or use --rule psrk."
        )


def _refitted_elsewhere(model: GroupModel, pair: Sequence[str]) -> Iterator[str]:
    present = main_groups_in([model.groups(name) for name in pair], model.subgroups)
    if "CO2" in present:
        return
    for name, value in refitted_for_co2(model.rule.name).items():
        groups = name.rpartition(":")[0].split("/")
        if model.values.get(name) == value and set(groups) <= set(present):
            yield (
                f"These parameters were refitted for mixtures with CO2, and can be far off for "
                f"{' + '.join(pair)}. Use --parameters published."
            )
            return
