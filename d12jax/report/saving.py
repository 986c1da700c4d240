"""A folder with all of a result."""

from pathlib import Path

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
    files = {
        "result.json": result.iter_json(),
        **{f"{name}.csv": to_csv(table) for name, table in result.exports().items()},
    }
    result.write({Path(folder) / name: content for name, content in files.items()})
    if report:
        result.write(_report_files(result, folder, figures))


def _report_files(result: Result, folder: PathLike, figures: str) -> dict[Path, bytes]:
    from d12jax.report import page  # matplotlib is slow to import.

    return {Path(folder) / name: content for name, content in page.report(result, figures).items()}
