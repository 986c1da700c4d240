"""The summary of a fit: the best models, their parameters, and how the other models did."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from d12jax.report.summary import parameters
from d12jax.report.summary.conclusion import headline
from d12jax.report.summary.content import Summary, part_of
from d12jax.report.summary.words import count, decimals, few_distinct, short_labels
from d12jax.workflows.fit import (
    FEW_MODELS,
    MODEL_KINDS,
    TWINS,
    best_of_each_kind,
    judged,
    leaders,
    standings,
    system_labels,
    system_scores,
)

_MOST_SYSTEMS = 8
_WORST_SYSTEMS = 5
_LEADERS = 3  # Of each kind of model, when there are many.
_WORST_OF_POOL = 3
_FEW_FITS = 8  # So few are all shown, with their parameters.
# The space at the end keeps the two headers apart as keys. It does not show.
_AARD_HEADERS = {"fitted": "AARD %", "predictive": "AARD % "}


def write(result: Any, summary: Summary) -> None:
    fits = judged(result)
    fits["system"], shared_compound = short_labels(fits)
    best = best_of_each_kind(fits)
    models = standings(fits) if summary.everything else leaders(fits)
    has_few_models = fits["model"].nunique() <= FEW_MODELS
    is_small = has_few_models and len(fits) <= _FEW_FITS

    summary.say(*headline(result))
    if fits["series"].nunique() == 1:
        summary.say(f"System: {system_labels(fits.iloc[:1])[0]}.")
    else:
        _best_by_system(fits, best, shared_compound, summary)
    _reoptimisation(fits, summary)
    shown = fits if summary.everything or is_small else best
    parameters.write(result, shown[shown["free"] > 0], summary)
    _ranking(models, summary)
    _pooled_systems(result, fits, best, summary)
    if summary.everything:
        _every_fit(result, fits, summary)
    else:
        summary.is_shortened = True
        _folded(result, fits, summary)

    _warn_of_failures(fits[~fits["outside"] & ~fits["twin"]], summary)
    # Of many models, only those that the summary names have their warnings shown.
    winners = models.drop_duplicates("kind")["model"]
    is_named = fits.index.isin(shown.index) | fits["model"].isin(winners)
    warned = fits if has_few_models else fits[is_named]
    summary.warn_of_rows(warned, partial(_concerned, fits=fits))


def _percent(column: pd.Series) -> list[str]:
    return [decimals(value) for value in column]


def _best_by_system(
    fits: pd.DataFrame, best: pd.DataFrame, shared_compound: str, summary: Summary
) -> None:
    series = fits.drop_duplicates("series").set_index("series")[["system"]]
    series["n"] = fits.groupby("series")["n"].max()
    series["aard"] = best.groupby("series")["aard_percent"].min()
    title = "The best models for each system"
    if len(series) > _MOST_SYSTEMS and not summary.everything:
        _median(best, summary)
        series = series.sort_values("aard", ascending=False, kind="stable")[:_WORST_SYSTEMS]
        title = f"The {_WORST_SYSTEMS} systems that fit worst"
    columns: dict[str, Any] = {"system": series["system"], "points": series["n"]}
    for kind in MODEL_KINDS:
        chosen = best[best["kind"] == kind].set_index("series").reindex(series.index)
        columns[kind] = chosen["model"]
        columns[_AARD_HEADERS[kind]] = _percent(chosen["aard_percent"])
    summary.table(title + shared_compound, columns, optional=["points"])


def _median(best: pd.DataFrame, summary: Summary) -> None:
    scores = system_scores(best)
    if scores.empty:
        return
    systems = count(len(scores), "system")
    median = decimals(scores.median())
    summary.say(f"With the best model for each of {systems}, the median AARD is {median} %.")


def _reoptimisation(fits: pd.DataFrame, summary: Summary) -> None:
    if "aard_before_percent" not in fits:
        return
    changed = fits[fits["aard_before_percent"].notna()]
    shown = summary.first(changed, _WORST_SYSTEMS)
    columns = {
        "system": shown["system"],
        "model": shown["model"],
        "before": _percent(shown["aard_before_percent"]),
        "after": _percent(shown["aard_percent"]),
        "left out of the fit": _percent(shown["cv_aard_percent"]),
    }
    summary.table(part_of("AARD in % of the re-optimised models", shown, changed), columns)


def _ranking(table: pd.DataFrame, summary: Summary) -> None:
    has_systems = not np.allclose(table["median_aard_percent"], table["aard_percent"])
    is_many = len(table) > FEW_MODELS and not summary.everything
    shown = table.groupby("kind").head(_LEADERS) if is_many else table
    columns = {
        "model": shown["model"],
        "kind": shown["kind"],
        "free": shown["free"],
        "points": shown["n"],
        "AARD %": _percent(shown["aard_percent"]),
        "median %": _percent(shown["median_aard_percent"]) if has_systems else (),
        "left out %": _percent(shown["cv_aard_percent"].where(shown["kind"] == "fitted")),
        "bias %": _percent(shown["bias_percent"]),
        "max %": _percent(shown["max_percent"]),
        "AICc": [decimals(value, 1) for value in shown["aicc"]],
    }
    title = f"The {len(shown)} leading models of {len(table)}" if is_many else "Models"
    optional = ["AICc", "bias %", "max %", "points"]
    summary.table(f"{title}, over all the data", columns, optional, is_detail=is_many)


def _pooled_systems(result: Any, fits: pd.DataFrame, best: pd.DataFrame, summary: Summary) -> None:
    if len(result.systems) == 0:
        return
    chosen = fits if summary.everything else best.drop_duplicates("series")
    systems = result.systems[result.systems["fit"].isin(chosen.index)]
    systems = systems.join(fits["model"], on="fit")
    worst_first = systems.sort_values("aard_percent", ascending=False, kind="stable")
    shown = summary.first(worst_first, _WORST_OF_POOL)
    labels, shared_compound = short_labels(shown)
    if len(shown) < len(systems) and systems["solvents"].nunique() > 1:
        # The rows that are left out may not share that compound.
        labels = system_labels(shown)
        shared_compound = ""
    columns = {
        "system": labels,
        "model": shown["model"],
        "points": shown["n"],
        "AARD %": _percent(shown["aard_percent"]),
    }
    title = f"Systems of the pool{shared_compound} from the worst"
    summary.table(part_of(title, shown, systems), columns)


def _every_fit(result: Any, fits: pd.DataFrame, summary: Summary) -> None:
    fits = fits.sort_values(["series", "aard_percent"], kind="stable")
    columns = {
        "system": fits["system"],
        "model": fits["model"],
        "points": fits["n"],
        "AARD %": [decimals(value, 3) for value in fits["aard_percent"]],
        "optimum": parameters.how_found(result, fits),
    }
    summary.table("Every fit", columns)
    summary.table("Not run", result.skipped.to_dict("list"))


def _folded(result: Any, fits: pd.DataFrame, summary: Summary) -> None:
    """Say which models the summary leaves out, and why."""
    folded = []
    outside = int(fits.groupby("model")["outside"].all().sum())
    if outside:
        folded.append(f"{count(outside, 'model')} meant for other solvents")
    for twin in fits.loc[fits["twin"], "model"].unique():
        folded.append(f"{twin} (equal to {TWINS[twin]})")
    if len(result.skipped) + fits["model"].nunique() <= FEW_MODELS:
        for model, reason in result.skipped.itertuples(index=False):
            summary.warn([f"{model} was not run. {reason}"])
    elif len(result.skipped):
        folded.append(f"{count(len(result.skipped), 'model')} without the inputs to run")
    if folded:
        summary.say(f"Not shown: {'; '.join(folded)}.")


def _warn_of_failures(fits: pd.DataFrame, summary: Summary) -> None:
    failed = fits[~fits["status"].isin(["ok", "missing_input"])]
    if len(failed):
        models = few_distinct(failed["model"], most=3)
        statuses = few_distinct(failed["status"], most=3)
        summary.warn([f"{count(len(failed), 'fit')} of {models} did not end well: {statuses}."])


def _concerned(part: pd.DataFrame, fits: pd.DataFrame) -> str:
    """The models and the systems that have a warning, unless that is all of them."""
    names = []
    if fits["model"].nunique() > 1:
        names.append(few_distinct(part["model"], most=6))
    if part["series"].nunique() < fits["series"].nunique():
        names.append(few_distinct(part["system"], most=2))
    return "; ".join(names)
