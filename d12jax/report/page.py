"""One self-contained HTML page for a result, and its figures as files."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from d12jax.report import plots
from d12jax.report.cautions import cautions
from d12jax.workflows.results import Result, as_text

_MOST_SYSTEMS = 8
_MOST_ON_PAGE = 60
_MOST_CONSTANTS = 300
_SETTINGS = (
    "version",
    "seed",
    "objective",
    "starts",
    "intervals",
    "cross_validate",
    "method",
    "model",
    "rule",
    "parameters",
)


class Plot(NamedTuple):
    section: str
    name: str
    draw: Callable[..., Any]
    height: float = 3.5


def _fit_plots(result: Any) -> Iterator[Plot]:
    models = result.ranking["model"].tolist()
    if len(models) > 1:
        yield Plot("Ranking", "ranking", plots.ranking, max(2.0, 0.17 * len(models) + 0.8))
    for i, model in enumerate(models[:3]):
        yield Plot("Parity", f"parity-{i + 1}", partial(plots.parity, model=model))
        yield Plot("Residuals", f"residuals-{i + 1}", partial(plots.residuals, model=model))
    worst = result.fits.groupby("series")["aard_percent"].min().dropna()
    title = "Systems, each with its best model and 95 % band"
    if len(worst) > _MOST_SYSTEMS:
        worst, title = worst.nlargest(3), "The three systems that fit worst, each with its best model and 95 % band"
    for series in worst.index:
        for coordinates in (c for c in plots.COORDINATES if plots.has_coordinates(result, series, c)):
            yield Plot(
                title,
                f"series-{series}-{coordinates}",
                partial(plots.isotherms, series=series, coordinates=coordinates),
            )


def _peak_plots(result: Any) -> Iterator[Plot]:
    for column in ("fit_error_percent", "height_over_area", "D12_m2_s") * bool(len(result.channels)):
        yield Plot("Choice of wavelength", f"wavelength-{column}", partial(plots.wavelengths, column=column))
    drawn = result.peaks.iloc[result.curves["peak"].unique()]
    for index, status in drawn["status"].sort_values(key=lambda s: s == "ok", kind="stable").items():
        yield Plot(
            "Accepted peaks" if status == "ok" else "Rejected peaks", f"peak-{index}", partial(plots.peak, index=index)
        )


def _sensitivity_plots(result: Any) -> Iterator[Plot]:
    for state in range(len(result.states)):
        yield Plot("Sensitivities at each state", f"sensitivities-{state}", partial(plots.sensitivities, state=state))
        if result.states["u_linear_percent"].notna().any():
            yield Plot(
                "Uncertainty budgets",
                f"budget-{state}",
                partial(plots.sensitivities, state=state, column="effect_percent"),
            )
    if len(result.points):
        yield Plot("Influence", "influence", plots.influence)


def _vle_plots(result: Any) -> Iterator[Plot]:
    pairs = result.diagrams.reindex(columns=["component1", "component2"]).drop_duplicates().itertuples(index=False)
    for i, pair in enumerate(pairs):
        yield Plot("Diagrams", f"diagram-{i + 1}", partial(plots.diagram, components=pair))


_PLOTS = {"fit": _fit_plots, "peaks": _peak_plots, "sensitivity": _sensitivity_plots, "vle": _vle_plots}


def _render(plot: Plot, result: Result, kind: str = "png") -> bytes:
    figure, stream = Figure((4.6, plot.height), dpi=120), io.BytesIO()
    # Fixed margins draw twice as fast as a layout engine. Only names along the side need room.
    named = plot.name.startswith(("ranking", "sensitivities", "budget"))
    figure.subplots_adjust(0.35 if named else 0.16, 0.5 / plot.height, 0.97, 1 - (0.1 if named else 0.5) / plot.height)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        plot.draw(result, ax=figure.subplots())
        figure.savefig(stream, format=kind)
    return stream.getvalue()


def _sources(result: Any) -> dict[str, pd.DataFrame]:
    tables = {"How the columns were read": pd.DataFrame(result.about.get("columns", []))}
    tables["Notes on the input"] = pd.DataFrame({"note": result.about.get("notes", [])})
    if result.kind == "fit":
        sizes = result.points.groupby(["rho_source", "mu_source"], dropna=False, observed=True).size()
        counts = sizes.reset_index().astype(object).fillna("not used")
        tables["Sources of the properties"] = counts.set_axis(["density", "viscosity", "points"], axis=1)
    if result.kind in ("fit", "predict"):
        rest = f", the first {_MOST_CONSTANTS}" * (len(result.constants) > _MOST_CONSTANTS)
        tables[f"Constants in SI, and their sources{rest}"] = result.constants[:_MOST_CONSTANTS]
    return {title: as_text(table) for title, table in tables.items() if len(table)}


def report(result: Result, figures: str = "png") -> dict[str, bytes]:
    """The page and its figures, by file name. Figures beyond the first 60 are files only."""
    files: dict[str, bytes] = {}
    sections: dict[str, list[tuple[str, str]]] = {}
    for plot in _PLOTS[result.kind](result) if result.kind in _PLOTS else ():
        image = _render(plot, result)
        files[f"figures/{plot.name}.{figures}"] = image if figures == "png" else _render(plot, result, figures)
        if len(files) <= _MOST_ON_PAGE:
            sections.setdefault(plot.section, []).append((plot.name, base64.b64encode(image).decode()))
    template = jinja2.Environment(autoescape=True).from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    page = template.render(
        kind=result.kind,
        settings={key: result.about[key] for key in _SETTINGS if result.about.get(key) is not None},
        command=result.about.get("command"),
        tables={title: as_text(table) for title, table in result.summary().items()},
        warnings=cautions(result)
        + [f"{len(files) - _MOST_ON_PAGE} more figures are in the folder figures."] * (len(files) > _MOST_ON_PAGE),
        sections=sections,
        sources=_sources(result),
    )
    return {"report.html": page.encode(), **files}
