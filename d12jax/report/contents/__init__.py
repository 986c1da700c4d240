"""What each kind of page says: its conclusion, and its tables."""

from typing import Any

from d12jax.report.contents import fit, other_jobs
from d12jax.report.contents.fit import FEW_SYSTEMS, NAMED_SYSTEMS
from d12jax.report.contents.parts import Contents

__all__ = ["FEW_SYSTEMS", "NAMED_SYSTEMS", "contents"]

_WRITERS = {
    "fit": fit.of_fit,
    "predict": other_jobs.of_prediction,
    "peaks": other_jobs.of_peaks,
    "sensitivity": other_jobs.of_sensitivity,
    "vle": other_jobs.of_equilibrium,
}


def contents(result: Any) -> Contents:
    """The contents of a result's page, without the tables that have no rows."""
    written = _WRITERS[result.kind](result)
    return written._replace(tables=[table for table in written.tables if table.rows])
