"""What the page of a fit says."""

from typing import Any

import pandas as pd

from d12jax.report.comparison import parameter_lines
from d12jax.report.contents.parts import Contents, page_table
from d12jax.report.labels import readable, unit_text
from d12jax.report.summary import conclusion, count, decimals, glued, headline
from d12jax.report.systems import systems
from d12jax.report.tables import Table, as_table
from d12jax.workflows.fit import (
    MODEL_KINDS,
    best_of_each_kind,
    judged,
    system_labels,
    system_scores,
)

FEW_SYSTEMS = 8  # So few have a line each in the conclusion, and figures of their own.
NAMED_SYSTEMS = 3  # So few have a sentence and a plot each at the top of the page.
_MOST_FITS = 8000
_MAIN_SCORES = ["n", "aard_percent", "cv_aard_percent"]
_OTHER_SCORES = ["bias_percent", "max_percent", "aicc"]


def of_fit(result: Any) -> Contents:
    best = conclusion(result)
    fits = judged(result)
    listed = systems(result, best)

    if 1 < len(best) <= NAMED_SYSTEMS:
        sentences = [_verdict(system) for system in best.to_dict("records")]
    else:
        sentences = headline(result)
    answer = None
    if len(best) <= FEW_SYSTEMS:
        answer = _best_fits(result, fits, best)
    else:
        sentences += _median_and_worst(fits, best)
    failed = int((fits["status"] != "ok").sum())
    if failed:
        sentences.append(f'The status of {failed:,} of {count(len(fits), "fit")} is not "ok".')

    tables = [
        _ranking(result, fits),
        *_fits_and_parameters(result, fits, listed.series),
        page_table(result, "Models that did not run", result.skipped, "skipped"),
    ]
    return Contents("Fit of diffusion coefficients", sentences, answer, tables, listed)


def _verdict(system: dict[str, Any]) -> str:
    """A sentence on one row of the conclusion."""
    parts = []
    for kind in MODEL_KINDS:
        model = system[f"{kind}_model"]
        if pd.notna(model):
            aard = glued(f"AARD {decimals(system[f'{kind}_aard_percent'])} %")
            parts.append(f"the best {kind} model is {model} ({aard})")
    verdict = " and ".join(parts) or "no model has a value"
    return f"For {system['system']}, {verdict}."


def _median_and_worst(fits: pd.DataFrame, best: pd.DataFrame) -> list[str]:
    scores = system_scores(best_of_each_kind(fits))
    if scores.empty:
        return []
    scored = count(len(scores), "system")
    median = decimals(scores.median())
    worst = best.set_index("series")["system"][scores.idxmax()]
    return [
        f"Over {scored}, each with its best model, the median AARD is {median} %. "
        f"The worst is {worst}, with {decimals(scores.max())} %."
    ]


def _describe(result: Any, fits: pd.DataFrame, scores: list[str]) -> pd.DataFrame:
    """A row for each fit, with its system, these `scores` and its parameters."""
    lines = parameter_lines(result, fits.index)
    frame = fits[["model", "kind", *scores, "status"]].copy()
    frame.insert(0, "system", system_labels(fits))
    frame["parameters ± standard error"] = [tuple(lines.get(fit, ())) for fit in fits.index]
    return frame


def _best_fits(result: Any, fits: pd.DataFrame, best: pd.DataFrame) -> Table:
    positions = best[["fitted_fit", "predictive_fit"]].stack().dropna().astype(int)
    chosen = fits.loc[positions]
    frame = _describe(result, chosen, _MAIN_SCORES).join(chosen["warnings"])
    return page_table(result, "The best models of each system", frame, "fits")


def _ranking(result: Any, fits: pd.DataFrame) -> Table:
    remarks = {}
    for model, own in fits[fits["outside"]].groupby("model"):
        remarks[model] = f"meant for other solvents in {count(len(own), 'system')}"
    ranking = result.ranking.assign(remark=result.ranking["model"].map(remarks))
    return page_table(result, "Models", ranking, "ranking")


def _fits_and_parameters(result: Any, fits: pd.DataFrame, worst_first: pd.Series) -> list[Table]:
    """The fits of as many systems as the page takes, and their parameters."""
    most_systems = max(1, _MOST_FITS // fits["model"].nunique())
    shown = fits[fits["series"].isin(worst_first[:most_systems])]
    shown = shown.sort_values(["series", "aard_percent"], kind="stable")
    note = ""
    if len(shown) < len(fits):
        share = f"{len(shown):,} of {len(fits):,} fits"
        note = f"These are {share}, those of the worst systems; fits.csv has all."
    frame = _describe(result, shown, _MAIN_SCORES + _OTHER_SCORES)
    frame["remark"] = [_remark(fit) for fit in shown.itertuples()]
    tables = [as_table("Fits", readable(result, frame), "fits.csv", _MOST_FITS, note)]
    if len(result.parameters):
        tables.append(_parameters(result, shown, note))
    return tables


def _remark(fit: Any) -> str:
    if fit.outside:
        return "meant for other solvents"
    if fit.twin:
        return "the twin of another model"
    if fit.proven and fit.free:
        return "optimum proven"
    return ""


def _parameters(result: Any, fits: pd.DataFrame, note: str) -> Table:
    """The free parameters of some fits, with their intervals."""
    table = result.parameters
    free = table[table["free"] & table["fit"].isin(fits.index)]
    owners = fits.loc[free["fit"]]
    free = free.assign(
        system=system_labels(owners),
        model=owners["model"].tolist(),
        unit=free["unit"].map(unit_text),
    )
    columns = ["system", "model", "name", "value", "stderr", "low", "high", "unit"]
    return as_table("Parameters", readable(result, free[columns]), "parameters.csv", note=note)
