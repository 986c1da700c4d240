"""A folder with all of a result, and its self-contained HTML page."""

import base64
from pathlib import Path
from typing import Any, NamedTuple

from d12jax.core.errors import unknown
from d12jax.io.files import PathLike
from d12jax.io.saved import to_csv
from d12jax.report import citations, workbook
from d12jax.report.comparison import MOST_SYSTEMS, comparison, supplement
from d12jax.report.contents import contents
from d12jax.report.data_table import data_tables, thermoml
from d12jax.report.figures import PLOTS, render
from d12jax.report.formulas import equations
from d12jax.report.labels import readable
from d12jax.report.paper import in_both_formats
from d12jax.report.summary.concerns import cautions
from d12jax.report.tables import as_table, settings, sources
from d12jax.report.templating import fill
from d12jax.workflows.records import Record

_MOST_FIGURES_ON_PAGE = 60
_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml"}
_CONCLUSION = "Conclusion"


class Image(NamedTuple):
    file: str
    address: str


def _figures(result: Record, kind: str) -> tuple[dict[str, bytes], dict[str, list[Image]]]:
    """The files of all figures, and by section those that the page shows."""
    files: dict[str, bytes] = {}
    sections: dict[str, list[Image]] = {}
    shown_as = kind if kind in _MEDIA_TYPES else "png"
    for plot in PLOTS[result.kind](result):
        is_shown = len(files) < _MOST_FIGURES_ON_PAGE
        file = f"figures/{plot.name}.{kind}"
        drawn = render(plot, result, [kind, shown_as] if is_shown else [kind])
        files[file] = drawn[kind]
        if is_shown:
            encoded = base64.b64encode(drawn[shown_as]).decode()
            address = f"data:{_MEDIA_TYPES[shown_as]};base64,{encoded}"
            section = _CONCLUSION if plot.leads else plot.section
            sections.setdefault(section, []).append(Image(file, address))
    return files, sections


def report(result: Record, figures: str = "png") -> dict[str, bytes]:
    """The page, the figures, the workbook, the references and the tables, by file name."""
    files, sections = _figures(result, figures)
    exports = result.exports()
    references = citations.citations(result)
    left_out = workbook.left_out(exports)
    more_figures = len(files) - _MOST_FIGURES_ON_PAGE
    if more_figures > 0:
        left_out.append(f"{more_figures:,} more figures are in the folder figures.")
    files["results.xlsx"] = workbook.workbook(result, exports, references)
    files["references.txt"] = citations.as_text(references)
    if result.kind == "peaks":
        files |= in_both_formats("data-table", data_tables(result)) | thermoml(result)
    if result.kind == "fit":
        files |= in_both_formats("models-by-system", comparison(result))
        files |= in_both_formats("supplement", supplement(result))
        if exports["fits"]["series"].nunique() > MOST_SYSTEMS:
            listed = f"the first {MOST_SYSTEMS} systems"
            left_out.append(f"The tables for Word and LaTeX have {listed}; fits.csv has all.")
    page = fill(
        "page.html",
        kind=result.kind,
        contents=contents(result),
        leading=sections.pop(_CONCLUSION, []),
        sections=sections,
        equations=equations(result),
        warnings=cautions(result),
        references=as_table("Papers to cite", readable(result, references), "references.txt"),
        left_out=left_out,
        sources=sources(result),
        settings=settings(result),
    )
    return {"report.html": page, **files}


FIGURE_FORMATS = ("png", "svg", "pdf")


def save_all(result: Record, folder: PathLike, report: bool = True, figures: str = "png") -> None:
    """Write a result to a folder, as `--out` does.

    Args:
        result: The result of any job. It goes into `result.json`, and a CSV file for each table.
        folder: It is made if it does not exist.
        report: Whether to add `report.html`, the folder `figures`, the workbook `results.xlsx`,
            `references.txt` and the tables for Word and LaTeX.
        figures: The format of the figures: "png", "svg" or "pdf".
    """
    if figures not in FIGURE_FORMATS:
        raise unknown("format of figures", figures, FIGURE_FORMATS)
    folder = Path(folder)
    files: dict[Path, Any] = {folder / "result.json": result.iter_json()}
    for name, table in result.exports().items():
        files[folder / f"{name}.csv"] = to_csv(table)
    try:
        if report:
            from d12jax.report import page  # Its name is hidden here by the argument.

            files |= {folder / name: own for name, own in page.report(result, figures).items()}
    except Exception:
        result.write(files)  # A fault in the report must not cost the result.
        raise
    result.write(files)
