"""What a person reads first: the answer of a result, made from its tables alone."""

from typing import Any

from d12jax.workflows.summary import fit, peaks, predict, sensitivity, vle
from d12jax.workflows.summary.best import (
    KINDS,
    best_fits,
    best_model,
    best_of_each_kind,
    conclusion,
    contenders,
    headline,
    judged,
    standings,
    system_scores,
)
from d12jax.workflows.summary.concerns import by_warning, cite_rows
from d12jax.workflows.summary.content import Summary
from d12jax.workflows.summary.layout import as_html, as_lines, wrapped
from d12jax.workflows.summary.parameters import how_found
from d12jax.workflows.summary.quantities import parameter_units
from d12jax.workflows.summary.words import (
    count,
    decimals,
    few,
    few_distinct,
    glued,
    number,
    system_labels,
    with_error,
    with_unit,
)

__all__ = [
    "KINDS",
    "Summary",
    "as_html",
    "as_lines",
    "best_fits",
    "best_model",
    "best_of_each_kind",
    "by_warning",
    "cite_rows",
    "conclusion",
    "contenders",
    "count",
    "decimals",
    "few",
    "few_distinct",
    "glued",
    "headline",
    "how_found",
    "judged",
    "number",
    "parameter_units",
    "standings",
    "summarise",
    "system_labels",
    "system_scores",
    "with_error",
    "with_unit",
    "wrapped",
]

_WRITERS = {
    "fit": fit.write,
    "peaks": peaks.write,
    "predict": predict.write,
    "sensitivity": sensitivity.write,
    "vle": vle.write,
}


def summarise(result: Any, everything: bool = False) -> Summary:
    """About one screen on a result of any kind.

    With `everything`, no row or warning is left out.
    """
    summary = Summary(everything)
    summary.warn(result.warnings)
    _WRITERS[result.kind](result, summary)
    return summary
