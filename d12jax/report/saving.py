"""A folder with all of a result."""

from pathlib import Path
from typing import Any

from d12jax.errors import unknown
from d12jax.io.files import PathLike
from d12jax.io.saved import to_csv
from d12jax.workflows.results import Result

FIGURE_FORMATS = ("png", "svg", "pdf")


def save_all(result: Result, folder: PathLike, report: bool = True, figures: str = "png") -> None:
    """Write a result to a folder, as `--out` does.

    Args:
        result: The result of any job. It goes into `result.json`, and a CSV file for each table.
        folder: It is made if it does not exist.
        report: Whether to add `report.html`, the folder `figures`, the workbook `results.xlsx`,
            `references.txt` and, for a fit, `models-by-system.docx` and `models-by-system.tex`.
        figures: The format of the figures: "png", "svg" or "pdf".
    """
    if figures not in FIGURE_FORMATS:
        raise unknown("format of figures", figures, FIGURE_FORMATS)
    folder = Path(folder)
    files: dict[Path, Any] = {folder / "result.json": result.iter_json()}
    for name, table in result.exports().items():
        files[folder / f"{name}.csv"] = to_csv(table)
    result.write(files)
    if report:
        from d12jax.report import page  # matplotlib is slow to import.

        report_files = page.report(result, figures)
        result.write({folder / name: content for name, content in report_files.items()})
