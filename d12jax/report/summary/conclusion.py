"""The conclusion of a fit: its best models, for each system and over all of them."""

from typing import Any

import numpy as np
import pandas as pd

from d12jax.report.summary.words import count, decimals, few_distinct, glued
from d12jax.workflows.fit import MODEL_KINDS, best_fits, judged, leaders, system_labels

_MUCH_BETTER = 0.5  # A share of the AARD.


def conclusion(result: Any) -> pd.DataFrame:
    """The best fitted and the best predictive model for each series of a fit.

    The best is as in `FitResult.ranking`. A model outside its class of solvent, a fit that failed,
    and a fit with as many parameters as points are chosen only if there is no other.

    Returns:
        One row for each `series`, with its `system` and `n`. `fitted_model`, `fitted_aard_percent`
        and `fitted_fit`, the position in `result.fits`, are missing if no model was fitted.
        `predictive_model` and its two companions are the same for the models without free
        parameters.
    """
    fits = judged(result)
    series = fits.drop_duplicates("series").sort_values("series")
    table = pd.DataFrame({"system": system_labels(series)}, index=pd.Index(series["series"]))
    table["n"] = fits.groupby("series")["n"].max()
    for kind in MODEL_KINDS:
        best = best_fits(fits, kind).reset_index(names="fit").set_index("series")
        table[f"{kind}_model"] = best["model"]
        table[f"{kind}_aard_percent"] = best["aard_percent"]
        table[f"{kind}_fit"] = best["fit"].astype("Int64")
    return table.reset_index()


def headline(result: Any) -> list[str]:
    """A sentence on the best fitted model overall, and one on the best predictive model."""
    fits = judged(result)
    total = len(result.points)
    sentences = []
    for kind, models in leaders(fits).groupby("kind"):
        best = models.iloc[0]
        title = f"{str(kind).capitalize()} model"
        if len(models) > 1:
            title = f"Best {kind} model"
        points = count(total, "point")
        if best["n"] != total:
            points = f"{best['n']:,} of {total:,} points"
        aard = glued(f"AARD {decimals(best['aard_percent'])} %")
        sentence = f"{title}: {best['model']}, {aard} over {points}"
        if kind == "fitted" and pd.notna(best["cv_aard_percent"]):
            sentence += "; left out, " + glued(f"{decimals(best['cv_aard_percent'])} %")
        sentence += "."
        remarks = [*_ties(models), *_reservations(fits, str(kind), best)]
        sentences.append(" ".join([sentence, *remarks]))
    return sentences or ["No model has a value for these data."]


def _ties(models: pd.DataFrame) -> list[str]:
    """What the data cannot decide between the best model of a kind and the others."""
    best, others = models.iloc[0], models[1:][models["tied"][1:]]
    if others.empty:
        return []
    sentence = f"The data cannot tell it from {few_distinct(others['model'], most=2)}"
    is_simpler = (others["free"] > best["free"]).any()
    return [sentence + (", so the simpler is taken." if is_simpler else ".")]


def _reservations(fits: pd.DataFrame, kind: str, best: pd.Series) -> list[str]:
    """What a reader must know beside the one best model of a kind."""
    sentences = []
    own = fits[(fits["model"] == best["model"]) & fits["aard_percent"].notna()]
    failed = int((own["status"] != "ok").sum())
    if failed:
        sentences.append(f"{count(failed, 'fit')} of it did not end well.")
    if kind == "predictive":
        chosen = best_fits(fits, kind)
        aard = np.average(chosen["aard_percent"], weights=chosen["n"])
        if aard < _MUCH_BETTER * best["aard_percent"]:
            percent = glued(f"{decimals(aard)} %")
            sentences.append(f"The best model for each system gives {percent}.")
    return sentences
