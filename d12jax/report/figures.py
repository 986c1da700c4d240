"""Which figures a result has, and each of them as a file of a journal's column width."""

import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Bbox

from d12jax.report import plots
from d12jax.report.contents import FEW_SYSTEMS, NAMED_SYSTEMS
from d12jax.workflows.fit import best_of_each_kind, judged, leaders

COLUMN_WIDTH = 85 / 25.4  # Inches, as are the other lengths.
PRINT_DPI = 300
SCREEN_DPI = 150
_EDGE = 0.05  # Around all text.
_BAR_HEIGHT = 0.13
_LEAST_HEIGHT = 0.8
_FONT_SIZE = 8
_FEWEST_COMPOSITIONS = 2
_MODELS_IN_PARITY = 4
_MODELS_DRAWN = 3  # So many models have parity and residual plots of their own.
_MODELS_DRAWN_OF_MANY_SYSTEMS = 2
_WAVELENGTH_COLUMNS = ("fit_error_percent", "height_over_area", "D12_m2_s")
_FREE_VOLUME_MODELS = ("dhb", "dhb-vdt")  # They are straight lines in free-volume coordinates.
STYLE = {
    "font.size": _FONT_SIZE,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "axes.formatter.use_mathtext": True,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.hashsalt": "d12jax",
    "savefig.bbox": "standard",
    "text.usetex": False,
}
# Without dates, the same result gives the same files.
_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


class Plot(NamedTuple):
    """`height` is that of the axes. A plot that `leads` stands beside the conclusion."""

    section: str
    name: str
    draw: Callable[..., Any]
    height: float = 2.2
    leads: bool = False
    dpi: int = PRINT_DPI


def _fit_plots(result: Any) -> Iterator[Plot]:
    fits = judged(result)
    systems = fits["series"].nunique()
    of_systems: list[Plot] = []
    if systems <= FEW_SYSTEMS:
        for series, own in fits[fits["aard_percent"].notna()].groupby("series"):
            of_systems += _system_plots(result, series, own)
    # Beside the conclusion stands a plot of each system or, if they are many, of the best models.
    systems_lead = systems <= NAMED_SYSTEMS and any(plot.leads for plot in of_systems)

    table = leaders(fits)
    best = table.drop_duplicates("kind")["model"].tolist()
    ranked = result.ranking["model"].tolist()
    models = list(dict.fromkeys([*best, *table["model"], *ranked]))
    most = _MODELS_DRAWN if systems <= FEW_SYSTEMS else _MODELS_DRAWN_OF_MANY_SYSTEMS
    for number, model in enumerate(models[:most], start=1):
        leads = not systems_lead and (model in best or number == 1)
        yield Plot("Parity", f"parity-{number}", partial(plots.parity, model=model), leads=leads)
        yield Plot("Residuals", f"residuals-{number}", partial(plots.residuals, model=model))
    if best and f"left_out:{models[0]}" in result.points:
        draw = partial(plots.parity, model=models[0], left_out=True)
        yield Plot("Parity", "parity-left-out", draw)
    if len(ranked) > 1:
        height = max(_LEAST_HEIGHT, _BAR_HEIGHT * len(ranked))
        yield Plot("Ranking", "ranking", plots.ranking, height)
    for plot in of_systems:
        yield plot._replace(leads=plot.leads and systems_lead)


def _coordinates_of(result: Any, series: int) -> list[str]:
    """The coordinates in which a series is drawn. The first are the most telling."""
    points = result.points[result.points["series"] == series]
    if points["solute"].nunique() > FEW_SYSTEMS:
        return []  # The page draws the systems of a large pool one by one.
    names = [name for name in plots.COORDINATES if plots.has_coordinates(result, series, name)]
    is_isobar = points["T_K"].nunique() > 1 and points["P_Pa"].nunique() <= 1
    if is_isobar:
        names = ["temperature", *(name for name in names if name != "pressure"), "arrhenius"]
    if "x2" in points and points["x2"].nunique() >= _FEWEST_COMPOSITIONS:
        is_one_state = points["T_K"].nunique() == 1 and points["P_Pa"].nunique() <= 1
        names.insert(0 if is_one_state else len(names), "composition")
    return names


def _system_plots(result: Any, series: int, fits: Any) -> Iterator[Plot]:
    section = "Each system: curves with their 95 % bands, and the best models"
    best = best_of_each_kind(fits)["model"]
    if best.empty:
        return
    free_volume = fits[fits["model"].isin(_FREE_VOLUME_MODELS)].sort_values("aard_percent")
    for number, name in enumerate(_coordinates_of(result, series)):
        model = best.iloc[0]
        if name == "free-volume" and len(free_volume):
            model = free_volume["model"].iloc[0]
        draw = partial(plots.isotherms, series=series, coordinates=name, model=model)
        yield Plot(section, f"series-{series}-{name}", draw, leads=number == 0)
    if len(fits) == 1:
        return
    for kind, table in leaders(fits).groupby("kind"):
        models = table["model"][:_MODELS_IN_PARITY].tolist()
        draw = partial(plots.parity, series=series, model=models)
        yield Plot(section, f"series-{series}-parity-{kind}", draw)


def _prediction_plots(result: Any) -> Iterator[Plot]:
    if result.rows["D12_m2_s"].notna().any():
        if len(result.scores):
            yield Plot("Predictions", "parity", plots.parity, leads=True)
        yield Plot("Predictions", "predictions", plots.predictions, leads=True)


def _peak_plots(result: Any) -> Iterator[Plot]:
    if "T_K" in result.measurements and len(result.measurements) > 1:
        yield Plot("Measurements", "measurements", plots.measurements)
    if "flow_m3_s" in result.peaks and (result.peaks["status"] == "ok").sum() > 1:
        yield Plot("Measurements", "flows", plots.flows)
    if len(result.channels):
        for column in _WAVELENGTH_COLUMNS:
            draw = partial(plots.wavelengths, column=column)
            yield Plot("Choice of wavelength", f"wavelength-{column}", draw)
    statuses = result.peaks["status"].iloc[result.curves["peak"].unique()]
    accepted = statuses.index[statuses == "ok"]
    rejected = statuses.index[statuses != "ok"]
    leading = [*accepted, *rejected][:1]
    for index in dict.fromkeys([*leading, *rejected, *accepted]):
        section = "Accepted peaks" if index in accepted else "Rejected peaks"
        leads = index in leading
        dpi = PRINT_DPI if leads else SCREEN_DPI  # There may be thousands.
        draw = partial(plots.peak, index=index)
        yield Plot(section, f"peak-{index}", draw, leads=leads, dpi=dpi)


def _sensitivity_plots(result: Any) -> Iterator[Plot]:
    for state in range(len(result.states)):
        draw = partial(plots.sensitivities, state=state)
        yield Plot("Sensitivities at each state", f"sensitivities-{state}", draw, leads=state == 0)
        if result.states["u_linear_percent"].notna().any():
            draw_budget = partial(draw, column="effect_percent")
            yield Plot("Uncertainty budgets", f"budget-{state}", draw_budget)
    if len(result.points):
        yield Plot("Influence", "influence", plots.influence, leads=result.states.empty)


def _vle_plots(result: Any) -> Iterator[Plot]:
    components = result.diagrams.reindex(columns=["component1", "component2"])
    pairs = components.drop_duplicates().itertuples(index=False)
    for number, pair in enumerate(pairs, start=1):
        draw = partial(plots.diagram, components=pair)
        yield Plot("Diagrams", f"diagram-{number}", draw, leads=number == 1)


PLOTS = {
    "fit": _fit_plots,
    "predict": _prediction_plots,
    "peaks": _peak_plots,
    "sensitivity": _sensitivity_plots,
    "vle": _vle_plots,
}


def _set_margins(figure: Figure, ax: Axes, height: float) -> None:
    """Make room for the text as it is measured. That draws faster than a layout engine."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    to_inches = figure.dpi_scale_trans.inverted()
    above = [part for part in (ax.title, ax.get_legend()) if part]

    def extent(*parts: Any) -> Bbox:
        boxes = [part.get_tightbbox(renderer) for part in parts]
        return Bbox.union([ax.bbox, *(box for box in boxes if box and box.width > 0)]).transformed(
            to_inches
        )

    height = max(height, ax.yaxis.label.get_window_extent(renderer).height / figure.dpi)
    figure.set_size_inches(COLUMN_WIDTH, height)
    figure.subplots_adjust(0.2, 0, 0.95, 1)  # Near enough to choose the ticks.
    _fix_ticks(ax)
    frame, whole = extent(), extent(ax.xaxis, ax.yaxis, *above)
    left = _EDGE + frame.x0 - extent(ax.yaxis).x0
    right = _EDGE + max(
        ax.get_xticklabels()[-1].get_window_extent(renderer).width / figure.dpi / 2, _EDGE
    )
    bottom, top = _EDGE + frame.y0 - whole.y0, _EDGE + whole.y1 - frame.y1
    total = bottom + height + top
    figure.set_size_inches(COLUMN_WIDTH, total)
    figure.subplots_adjust(
        left / COLUMN_WIDTH, bottom / total, 1 - right / COLUMN_WIDTH, 1 - top / total
    )
    _thin_out(ax, renderer)
    width = COLUMN_WIDTH - left - right
    for text in (ax.title, ax.xaxis.label):
        text.set_x(_centre(text.get_window_extent(renderer).width / figure.dpi, left, width))
    if legend := ax.get_legend():
        centre = _centre(legend.get_window_extent(renderer).width / figure.dpi, left, width)
        legend.set_bbox_to_anchor((centre, 1))


def _centre(text_width: float, left: float, width: float) -> float:
    """Where to centre a text, as a share of the axes' width: above them, if it fits there."""
    return min(0.5, (COLUMN_WIDTH - _EDGE - text_width / 2 - left) / width)


def _fix_ticks(ax: Axes) -> None:
    """Keep the ticks that are measured, whatever size the axes then get."""
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        slack = 1e-10 * (high - low)
        ticks = [tick for tick in axis.get_majorticklocs() if low - slack <= tick <= high + slack]
        axis.set_major_locator(FixedLocator(ticks or [(low + high) / 2]))


def _thin_out(ax: Axes, renderer: Any) -> None:
    """Drop every other number of the horizontal axis, until none touches the next."""
    while True:
        boxes = [text.get_window_extent(renderer).padded(1) for text in ax.get_xticklabels()]
        if not any(first.overlaps(second) for first, second in pairwise(boxes)):
            return
        ax.xaxis.set_major_locator(FixedLocator(ax.get_xticks()[::2].tolist()))


def laid_out(plot: Plot, result: Any) -> Figure:
    """Call it under `STYLE`."""
    figure = Figure()
    _set_margins(figure, plot.draw(result, ax=figure.subplots()), plot.height)
    return figure


def render(plot: Plot, result: Any, formats: list[str]) -> dict[str, bytes]:
    """The figure in each of these formats."""
    files = {}
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        figure = laid_out(plot, result)
        for kind in dict.fromkeys(formats):
            stream = io.BytesIO()
            figure.savefig(stream, format=kind, dpi=plot.dpi, **_OPTIONS[kind])
            files[kind] = stream.getvalue()
    return files
