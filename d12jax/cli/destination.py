"""Find out before the work, not after it, that its result cannot be saved in `--out`."""

import os
from pathlib import Path

from d12jax.cli.job import Job, Output
from d12jax.errors import InputError, unknown
from d12jax.io import outputs
from d12jax.report.saving import FIGURE_FORMATS

_REPORT_FILES = ("report.html", "results.xlsx", "references.txt")


def input_paths(job: Job) -> list[Path]:
    """The files and folders that the job is to read."""
    paths = []
    for name in job.reads:
        if not name:
            continue
        workbook = str(name).rpartition("#")[0]  # A sheet is named as book.xlsx#sheet.
        if os.path.exists(name):
            paths.append(Path(name))
        elif os.path.exists(workbook):
            paths.append(Path(workbook))
    return paths


def check_destination(job: Job, output: Output) -> None:
    """Raise an InputError if a file cannot be written, or if it would replace an input."""
    if output.figures not in FIGURE_FORMATS:
        raise unknown("format of figures", output.figures, FIGURE_FORMATS)
    if output.folder is None:
        if output.figures != "png":
            raise InputError("--figures is the format of the saved figures. Add --out.")
        return
    names = [outputs.RESULT]
    names += [f"{table}.csv" for table in job.saves]
    if output.report:
        names += [*_REPORT_FILES, f"figures/*.{output.figures}"]
    targets = [output.folder / name for name in names]
    outputs.check_targets(targets, outputs.protected_files(input_paths(job)))
