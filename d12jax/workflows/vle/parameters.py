"""From the options `rule` and `parameters` to a model."""

import os
from collections.abc import Mapping

from d12jax.compounds.groups import SETS, TERMS, GroupModel, builds_on_standard, parameter_set
from d12jax.compounds.library import Library
from d12jax.errors import InputError, unknown
from d12jax.io.files import PathLike
from d12jax.workflows.results import restore
from d12jax.workflows.vle.result import VleResult
from d12jax.workflows.vle.standard import StandardModel

DEFAULT_RULE = "psrk"
DEFAULT_SET = "refitted"
Parameters = str | PathLike | VleResult | Mapping[str, float] | None


def group_model(
    rule: str | None, parameters: Parameters, library: Library
) -> tuple[GroupModel, str]:
    """The model, and a name for its parameters. A mapping changes values of the default set."""
    if isinstance(parameters, VleResult):
        return _saved_model(rule, parameters, library), "a saved fit"
    if isinstance(parameters, str | os.PathLike) and _is_path(parameters):
        return _saved_model(rule, restore([VleResult], parameters), library), "a saved fit"

    rule = (rule or DEFAULT_RULE).lower()
    name = parameters if isinstance(parameters, str) else DEFAULT_SET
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


def _saved_model(rule: str | None, result: VleResult, library: Library) -> GroupModel:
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
