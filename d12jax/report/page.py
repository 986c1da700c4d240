"""One self-contained HTML page for a result, with its figures and the files for a paper."""

import base64
from typing import NamedTuple

from d12jax.report import citations, workbook
from d12jax.report.cautions import cautions
from d12jax.report.comparison import MOST_SYSTEMS, comparison
from d12jax.report.contents import contents
from d12jax.report.figures import PLOTS, render
from d12jax.report.formulas import equations
from d12jax.report.labels import readable
from d12jax.report.latex import latex
from d12jax.report.tables import as_table, settings, sources
from d12jax.report.templating import fill
from d12jax.report.word import word
from d12jax.workflows.results import Result

_MOST_FIGURES_ON_PAGE = 60
_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml"}
_CONCLUSION = "Conclusion"


class Image(NamedTuple):
    file: str
    address: str


def _figures(result: Result, kind: str) -> tuple[dict[str, bytes], dict[str, list[Image]]]:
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


def report(result: Result, figures: str = "png") -> dict[str, bytes]:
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
    if result.kind == "fit":
        table = comparison(result)
        files["models-by-system.docx"] = word(table)
        files["models-by-system.tex"] = latex(table)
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
