"""The derivatives of D12 at one state, and what each input adds to its uncertainty."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.errors import InputError, unknown
from d12jax.io.units import measured
from d12jax.numerics import jacobian
from d12jax.solve import map_rows
from d12jax.uncertainty import sobol
from d12jax.workflows.sensitivity.chain import Chain
from d12jax.workflows.states import WORDS

FITTED = "fitted parameters"
_ENDS = (0.025, 0.975)  # Of the 95 % interval.


class Budget(NamedTuple):
    """What the user asked for.

    Attributes:
        stated: The standard uncertainty of each input, as it was given. It may be empty.
        samples, seed: For Monte Carlo.
    """

    stated: Mapping[str, float | str]
    samples: int
    seed: int


def at_one_state(
    chain: Chain, row: int, variance: float, budget: Budget
) -> tuple[pd.DataFrame, dict[str, float]]:
    """A row for each input, and the totals. `variance` is what a fit gives to ln D12."""

    def with_slopes(inputs: dict[str, Any]) -> tuple[Any, Any]:
        return chain(inputs), jacobian(chain, backwards=True)(inputs)

    log_D, slopes = map_rows(with_slopes, chain.inputs, tile=1, tiles=1)
    if not np.isfinite(log_D[0]):
        raise InputError(f"{chain.model.name} has no positive value at state {row + 1}.")
    errors = {name: _standard(name, given, chain.inputs) for name, given in budget.stated.items()}
    if errors.keys() & chain.unknown:
        remedy = "Give P and a solvent whose properties can be computed."
        raise InputError(f"{chain.warnings[0]} {remedy}")

    names = list(chain.inputs)
    slope = np.array([np.nan if name in chain.unknown else slopes[name][0] for name in names])
    table = pd.DataFrame({"state": row, "input": names, "value": list(chain.inputs.values())})
    table["dlnD_dln"] = slope * table["value"]
    table["dlnD_d"] = slope
    table["uncertainty"] = table["input"].map(errors).astype(float)
    table["effect_percent"] = 100 * np.abs(slope * table["uncertainty"])
    if variance > 0:
        effect = 100 * np.sqrt(variance)
        table.loc[len(table), ["state", "input", "effect_percent"]] = row, FITTED, effect

    linear = np.sqrt((table["effect_percent"] ** 2).sum(min_count=1))
    table["share"] = (table["effect_percent"] / linear) ** 2
    totals = {"D12_m2_s": np.exp(log_D[0]), "u_linear_percent": linear}
    if errors:
        indices = _monte_carlo(chain, errors, variance, budget)
        table["sobol_first"] = table["input"].map(indices.first)
        table["sobol_total"] = table["input"].map(indices.total)
        totals["u_monte_carlo_percent"] = 100 * indices.outputs.std() / indices.outputs.mean()
        totals["low_m2_s"], totals["high_m2_s"] = np.quantile(indices.outputs, _ENDS)
    return table.astype({"state": int}), totals


def _standard(name: str, given: float | str, inputs: dict[str, float]) -> float:
    """The uncertainty in SI, from a number, a percentage or text with a unit."""
    if name not in inputs:
        raise unknown("input", name, inputs)
    text = str(given)
    if text.endswith("%"):
        size = _number(text.removesuffix("%")) * abs(inputs[name]) / 100
    elif isinstance(given, str) and name in WORDS:
        value, _, unit = measured(given, WORDS[name], name)
        size = value - unit.offset  # A difference of 0.1 °C is one of 0.1 K.
    else:
        size = _number(text)
    if not 0 < size < np.inf:
        raise InputError(
            f"The uncertainty of {name} must be positive, as a number in SI or in %, not {given!r}."
        )
    return size


def _number(text: str) -> float:
    """NaN if the text is no number."""
    return float(pd.to_numeric(text, errors="coerce"))


def _monte_carlo(chain: Chain, errors: dict[str, float], variance: float, budget: Budget) -> Any:
    """The Sobol indices. The fitted parameters are correlated, so they count as one input."""
    from scipy.stats import norm

    def D12(**drawn: Any) -> np.ndarray:
        scatter = drawn.pop(FITTED, 0.0)
        values = np.exp(map_rows(chain, chain.inputs | drawn) + scatter)
        if not np.isfinite(values).all():
            raise InputError(
                "Within these uncertainties the model has no value at some samples. "
                "They are too large for it."
            )
        return values

    inputs = {name: norm(chain.inputs[name], error) for name, error in errors.items()}
    if variance > 0:
        inputs[FITTED] = norm(0, np.sqrt(variance))
    return sobol(D12, inputs, budget.samples, budget.seed)
