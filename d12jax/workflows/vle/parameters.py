"""From the options `rule` and `parameters` to a model, with warnings about its parameters."""

import os
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from d12jax.compounds.groups import (
    SETS,
    TERMS,
    GroupModel,
    builds_on_standard,
    main_groups_in,
    parameter_set,
    refitted_for_co2,
)
from d12jax.compounds.library import Library
from d12jax.core.errors import InputError, unknown
from d12jax.core.notes import Note, note
from d12jax.io.files import PathLike
from d12jax.models import Compound
from d12jax.properties.pure.fluid import melting_point
from d12jax.properties.values import Fluid
from d12jax.workflows.records import restore
from d12jax.workflows.vle.record import VleRecord
from d12jax.workflows.vle.standard import StandardModel

DEFAULT_RULE = "psrk"
_DEFAULT_SETS = {"psrk": "corrected"}
_USUAL_SET = "refitted"
Parameters = str | PathLike | VleRecord | Mapping[str, float] | None


def group_model(
    rule: str | None, parameters: Parameters, library: Library
) -> tuple[GroupModel, str]:
    """The model, and a name for its parameters. A mapping changes values of the default set."""
    if isinstance(parameters, VleRecord):
        return _saved_model(rule, parameters, library), "a saved fit"
    if isinstance(parameters, str | os.PathLike) and _is_path(parameters):
        return _saved_model(rule, restore([VleRecord], parameters), library), "a saved fit"

    rule = (rule or DEFAULT_RULE).lower()
    name = parameters if isinstance(parameters, str) else _DEFAULT_SETS.get(rule, _USUAL_SET)
    model: GroupModel
    if builds_on_standard(rule, name):
        model = StandardModel(parameter_set(rule, name), library)
    else:
        model = GroupModel(rule, parameter_set(rule, name), library)
    if isinstance(parameters, Mapping) and parameters:
        adopt(model, {_own_name(model, key): value for key, value in parameters.items()})
        name = f"{name} with changes"
    return model, name


def adopt(model: GroupModel, values: Mapping[str, float]) -> None:
    """Put these values into the model. A kij also replaces that of the pair in reverse order."""
    for name, value in values.items():
        if name.endswith(":kij"):
            first, _, second = name.removesuffix(":kij").partition("/")
            model.values.pop(f"{second}/{first}:kij", None)
        model.values[name] = value


def _is_path(parameters: PathLike) -> bool:
    if isinstance(parameters, os.PathLike):
        return True
    return parameters not in SETS and os.path.exists(parameters)


def _saved_model(rule: str | None, result: VleRecord, library: Library) -> GroupModel:
    saved = result.about
    if rule and rule.lower() != saved["rule"]:
        raise InputError(f"These parameters were fitted with the rule {saved['rule']}, not {rule}.")
    if "changes_to_standard" in saved:
        return StandardModel(saved["changes_to_standard"], library)
    corrects_constants = saved.get("corrects_constants", False)
    return GroupModel(saved["rule"], saved["values"], library, corrects_constants)


def _own_name(model: GroupModel, name: str) -> str:
    """The model's spelling of a parameter. One that it would never read is an error."""
    subject, _, term = name.rpartition(":")
    has_groups = bool(model.rule.K1)
    if term in model.constant_names:
        return f"{model.library.name_of(subject)}:{term}"
    if term == "kij" and not has_groups and subject.count("/") == 1:
        compounds = [model.library.name_of(compound) for compound in subject.split("/")]
        return f"{'/'.join(compounds)}:kij"

    is_area = term == "area" and "/" not in subject
    is_interaction = term in tuple(TERMS) and subject.count("/") == 1
    if has_groups and (is_area or is_interaction):
        without_family = subject.split(" ")[-1]  # As in `alcohol CO2/OH:A`.
        for group in without_family.split("/"):
            if group not in model.main_groups:
                raise unknown("main group", group, model.main_groups)
        return name

    examples = "CO2/ethanol:kij"
    if has_groups:
        examples = f"CO2/OH:A, OH:area or ethanol:{model.constant_names[0]}"
    raise InputError(
        f"The rule {model.rule.name} has no parameter {name!r}. Its names are like {examples}."
    )


_SAFE_EXTRAPOLATION = 40.0  # K below the data of a vapour-pressure curve.
_HOTTEST_SOLID = 0.85  # Of Tc.
_MELTING_MARGIN = 0.5  # K
_GROSS_ERROR = 0.3  # In a mole fraction.


def check_pair(model: GroupModel, pair: Sequence[str], coldest: float) -> Iterator[Note]:
    """Notes on two compounds at this temperature and above. Call it after any regression."""
    if isinstance(model, StandardModel):
        yield from _far_below_curves(model, pair, coldest)
    elif not model.rule.K1:
        yield from _without_kij(model, pair)
    else:
        yield from _refitted_elsewhere(model, pair)
    yield from _below_melting(model, pair, coldest)


def exchanged_components(rows: pd.DataFrame) -> Iterator[Note]:
    """Notes on the systems whose gas is that of the model with its components exchanged."""
    compared = rows.dropna(subset=["y1", "y1_measured"])
    for pair, own in compared.groupby(["component1", "component2"], observed=True):
        error = (own["y1"] - own["y1_measured"]).abs().median()
        if_exchanged = (1 - own["y1"] - own["y1_measured"]).abs().median()
        if error > _GROSS_ERROR and if_exchanged < error / 2:
            yield note("components_exchanged", first=pair[0], second=pair[1])


def _below_melting(model: GroupModel, pair: Sequence[str], T: float) -> Iterator[Note]:
    for name in pair:
        if T > _HOTTEST_SOLID * model.component(name).Tc:
            continue  # This spares a look-up.
        cas = model.library.register.identity(name).cas
        Tm = melting_point(Fluid(name, cas, "", Compound()))
        if T < Tm - _MELTING_MARGIN:
            yield note("solid", name=name, T=Tm)


def _far_below_curves(model: StandardModel, pair: Sequence[str], T: float) -> Iterator[Note]:
    for name in pair:
        start = model.curve_starts.get(name, 0.0)
        if T < start - _SAFE_EXTRAPOLATION:
            yield note("vapour_pressure_extrapolated", name=name, T=start)


def _without_kij(model: GroupModel, pair: Sequence[str]) -> Iterator[Note]:
    first, second = pair
    if model.given_kij(first, second) is None:
        yield note("no_kij", pair=" + ".join(pair))


def _refitted_elsewhere(model: GroupModel, pair: Sequence[str]) -> Iterator[Note]:
    present = main_groups_in([model.groups(name) for name in pair], model.subgroups)
    if "CO2" in present:
        return
    for name, value in refitted_for_co2(model.rule.name).items():
        groups = name.rpartition(":")[0].split("/")
        if model.values.get(name) == value and set(groups) <= set(present):
            yield note("refitted_for_co2", pair=" + ".join(pair))
            return
