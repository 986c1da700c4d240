"""What a person reads first: the answer of a result, made from its tables alone."""

from typing import Any

from d12jax.report.summary import fit, peaks, predict, sensitivity, vle
from d12jax.report.summary.concerns import by_warning, cite_rows
from d12jax.report.summary.conclusion import conclusion, headline
from d12jax.report.summary.content import Summary
from d12jax.report.summary.layout import as_html, as_lines, wrapped
from d12jax.report.summary.parameters import how_found
from d12jax.report.summary.quantities import parameter_units
from d12jax.report.summary.words import (
    count,
    decimals,
    few,
    few_distinct,
    glued,
    number,
    with_error,
    with_unit,
)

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
