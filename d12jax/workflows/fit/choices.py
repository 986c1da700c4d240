"""From the options of `fit` to the free parameters of each model, with bounds and priors."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from d12jax.core.errors import InputError, unknown
from d12jax.core.parameters import ParameterId
from d12jax.io.cells import typed_number
from d12jax.models import Model, Parameter, get_model
from d12jax.solve.joint import FROM_THE_REST
from d12jax.workflows.fit.constants import FITTABLE, is_constant
from d12jax.workflows.states import SYSTEM, Dataset, needs_of

Models = str | Model | Sequence[str | Model] | None
Each = str | Sequence[str] | Mapping[str, str] | None
_PRIOR = re.compile(r"(?P<mean>.*?)\s*(?:±|\+-|\+/-)\s*(?P<uncertainty>[^%]+?)\s*(?P<percent>%?)")


class Belief(NamedTuple):
    """A normal prior. Without a mean it is centred on the parameter's usual value."""

    mean: float | None
    uncertainty: float
    relative: bool = False

    def around(self, usual: float) -> tuple[float, float]:
        mean = usual if self.mean is None else self.mean
        return mean, self.uncertainty * abs(mean) if self.relative else self.uncertainty


class Choice(NamedTuple):
    """A model with the value of each parameter, and what is fitted.

    Attributes:
        free: The model's own parameters that are fitted, and `constants` those of the compounds.
        each: For the free parameters that are not shared, the column whose values label them.
        priors: By name, or by "NAME[label]".
    """

    model: Model
    values: dict[str, float]
    free: tuple[str, ...]
    bounds: dict[str, tuple[float, float]]
    constants: tuple[str, ...]
    each: dict[str, str]
    priors: dict[str, Belief | str]

    @property
    def is_joint(self) -> bool:
        return bool(self.each or self.constants)

    @property
    def reoptimises(self) -> bool:
        """Whether published constants are fitted anew, so that there is an AARD before."""
        predicts = self.model.predicts or not self.model.free
        return predicts and bool(self.constants or set(self.free) - set(self.model.free))


class Options(NamedTuple):
    """What the user asked of the parameters of all models."""

    free: set[str]
    fix: Mapping[str, float]
    bounds: Mapping[str, Any]
    named_set: str | None
    each: dict[str, str]
    priors: dict[str, Belief | str]

    @classmethod
    def read(
        cls,
        free: str | Sequence[str],
        fix: Mapping[str, float] | None,
        bounds: Mapping[str, Any] | None,
        named_set: str | None,
        each: Each,
        priors: Mapping[str, Any] | None,
    ) -> "Options":
        beliefs = {name: _belief(name, prior) for name, prior in (priors or {}).items()}
        return cls(set(_listed(free)), fix or {}, bounds or {}, named_set, _columns(each), beliefs)

    @property
    def is_joint(self) -> bool:
        return bool(self.each) or any(map(is_constant, self.free))

    @property
    def with_priors(self) -> set[str]:
        """The parameters that have a prior, for all of their labels or for one."""
        return {ParameterId.parse(name).family for name in self.priors}

    @property
    def to_be_fitted(self) -> set[str]:
        """Naming a parameter in `each`, or giving it a prior, frees it too."""
        return {*self.free, *self.each, *self.with_priors}


def as_models(model: Models) -> list[Model]:
    listed = [model] if isinstance(model, str | Model) else model or []
    models = list(dict.fromkeys(map(get_model, listed)))
    if len({m.name for m in models}) < len(models):
        raise InputError("Two different models have the same name. Give your own model another.")
    return models


def _listed(names: str | Sequence[str]) -> list[str]:
    texts = [names] if isinstance(names, str) else names
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]


def _columns(each: Each) -> dict[str, str]:
    """From "B", "B:solute" or {"B": "solute"}."""
    if isinstance(each, Mapping):
        return {name: column or SYSTEM for name, column in each.items()}
    found = {}
    for text in [each] if isinstance(each, str) else each or ():
        # The name of a column may hold a comma, but then it is the last.
        for part in re.split(r",(?=\s*[\w.]+\s*(?::|,|$))", text):
            name, _, column = part.partition(":")
            found[name.strip()] = column.strip() or SYSTEM
    return found


def _belief(name: str, prior: Any) -> Belief | str:
    """From (mean, uncertainty), or text such as "20±5", "1±10%", "±3%" and "rest"."""
    if isinstance(prior, str) and prior.strip() == FROM_THE_REST:
        return FROM_THE_REST
    try:
        belief = _from_text(prior) if isinstance(prior, str) else _from_pair(prior)
    except (TypeError, ValueError):
        raise InputError(
            f"The prior of {name} must be like 20±5, 1±10%, ±3% or rest, not {prior!r}."
        ) from None
    if not 0 < belief.uncertainty < math.inf or not math.isfinite(belief.mean or 0):
        raise InputError(f"The prior of {name} needs a finite mean and a positive uncertainty.")
    return belief


def _from_text(prior: str) -> Belief:
    parts = _PRIOR.fullmatch(prior.strip())
    if not parts:
        raise ValueError(prior)
    mean = typed_number(parts["mean"]) if parts["mean"] else None
    if parts["percent"]:
        return Belief(mean, typed_number(parts["uncertainty"]) / 100, relative=True)
    return Belief(mean, typed_number(parts["uncertainty"]))


def _from_pair(prior: Any) -> Belief:
    mean, uncertainty = prior
    return Belief(None if mean is None else float(mean), float(uncertainty))


def check_options(models: list[Model], options: Options) -> None:
    """Refuse names that no model has, and options that contradict each other."""
    known = [name for model in models for name in model.parameters]
    known += [f"{role}.{constant}" for role in ("solute", "solvent") for constant in FITTABLE]
    with_settings = {*options.fix, *options.bounds, *options.each, *options.with_priors}
    strangers = sorted((options.free | with_settings) - {"all", *known})
    if strangers:
        raise unknown("parameter", strangers[0], known)

    both = sorted(options.to_be_fitted & set(options.fix))
    if both:
        raise InputError(f"{both[0]} cannot be both free and fixed.")
    for name in filter(is_constant, with_settings):
        if name not in options.free or name in options.each:
            raise InputError(
                f"{name} is a compound's constant. Fit it with --free, or set it with --compounds."
            )
    for name, value in options.fix.items():
        if not math.isfinite(value):
            raise InputError(f"{name} must be fixed at a finite number.")

    named_sets = [name for model in models for name in model.sets]
    if options.named_set and options.named_set not in named_sets:
        raise unknown("parameter set", options.named_set, named_sets)


def choose(models: list[Model], options: Options, data: Dataset, pool: bool) -> list[Choice]:
    choices = [_choice(model, options, data, pool) for model in models]
    read = {ParameterId.parse(name).name for choice in choices for name in choice.constants}
    for name in filter(is_constant, sorted(options.free)):
        if ParameterId.parse(name).name not in read:
            raise InputError(f"{name} cannot be fitted, because the model does not read it.")
    return choices


def _choice(model: Model, options: Options, data: Dataset, pool: bool) -> Choice:
    values = model.defaults | dict(model.sets.get(options.named_set or "", {}))
    asked = options.to_be_fitted
    bounds = {}
    for name, parameter in model.parameters.items():
        if name in options.fix:
            values[name] = float(options.fix[name])
        elif parameter.free or name in asked or "all" in asked:
            low, high = _bounds(parameter, options.bounds.get(name, (None, None)))
            if low == high:
                values[name] = float(low)
            else:
                bounds[name] = (low, high)
    free = tuple(bounds)

    each = {name: column for name, column in options.each.items() if name in free}
    if options.is_joint and not pool and not options.each:
        each = dict.fromkeys(free, SYSTEM)  # Only the compounds' constants link the systems.

    fitted_as = _constants(options.free & needs_of(model, data.x.shape[1]), data)
    constants = tuple(dict.fromkeys(fitted_as.values()))
    for name, pair in options.bounds.items():
        if name in fitted_as:
            bounds[fitted_as[name]] = tuple(pair)

    priors = {}
    for name, belief in options.priors.items():
        parameter_id = ParameterId.parse(name)
        base = parameter_id.family
        if base in free or base in fitted_as:
            renamed = ParameterId.parse(fitted_as.get(base, base))
            priors[str(renamed._replace(label=parameter_id.label))] = belief
    return Choice(model, values, free, bounds, constants, each, priors)


def _bounds(parameter: Parameter, given: Sequence[float | None]) -> tuple[float, float]:
    """An end that is not given stays that of the model."""
    low, high = given
    own_low, own_high = parameter.bounds
    return own_low if low is None else low, own_high if high is None else high


def _constants(freed: set[str], data: Dataset) -> dict[str, str]:
    """The name under which each freed constant is fitted.

    A compound in both roles has one value.
    """
    fitted_as = {name: name for name in sorted(freed) if is_constant(name)}
    for constant in FITTABLE:
        pair = (f"solute.{constant}", f"solvent.{constant}")
        if set(pair) <= set(fitted_as) and np.isin(data.solute, data.solvents).any():
            fitted_as |= dict.fromkeys(pair, f"compound.{constant}")
    return fitted_as
