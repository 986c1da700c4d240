"""Which figures a result has, and each of them as a file of a journal's column width."""

import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from d12jax.report import plots
from d12jax.report.contents import FEW_SYSTEMS, NAMED_SYSTEMS
from d12jax.workflows.fit import best_of_each_kind, judged, leaders

COLUMN_WIDTH = 85 / 25.4  # Inches, as are the other lengths.
PRINT_DPI = 300
SCREEN_DPI = 150
_LEFT = 0.55  # The margins around the axes.
_RIGHT = 0.12
_BOTTOM = 0.42
_TOP = 0.06
_BAR_HEIGHT = 0.125
_LEAST_HEIGHT = 0.8
_FONT_SIZE = 8
_CHARACTER_WIDTH = 0.052
_TITLE_LINE = 1.25 * _FONT_SIZE / 72
_MODELS_IN_PARITY = 4
_MODELS_DRAWN = 3  # So many models have parity and residual plots of their own.
_MODELS_DRAWN_OF_MANY_SYSTEMS = 2
_WAVELENGTH_COLUMNS = ("fit_error_percent", "height_over_area", "D12_m2_s")
_FREE_VOLUME_MODELS = ("dhb", "dhb-vdt")  # They are straight lines in free-volume coordinates.
_STYLE = {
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
        return ["temperature"] + [name for name in names if name != "pressure"]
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
        yield Plot("Predictions", "predictions", plots.predictions, leads=True)


def _peak_plots(result: Any) -> Iterator[Plot]:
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
    """Work out the margins from the text. That draws twice as fast as a layout engine."""
    left = _LEFT
    if not ax.get_ylabel():  # Bars have names along the side.
        longest = max((len(name.get_text()) for name in ax.get_yticklabels()), default=0)
        left = min(0.2 + _CHARACTER_WIDTH * longest, 0.65 * COLUMN_WIDTH)
    title_pad = ax.titleOffsetTrans.transform((0, 0))[1] / figure.dpi  # type: ignore[attr-defined]
    top = _TOP + title_pad + _TITLE_LINE * len(ax.get_title().splitlines())
    total = _BOTTOM + height + top
    figure.set_size_inches(COLUMN_WIDTH, total)
    right = 1 - _RIGHT / COLUMN_WIDTH
    figure.subplots_adjust(left / COLUMN_WIDTH, _BOTTOM / total, right, 1 - top / total)


def render(plot: Plot, result: Any, formats: list[str]) -> dict[str, bytes]:
    """The figure in each of these formats."""
    files = {}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure()
        ax = plot.draw(result, ax=figure.subplots())
        _set_margins(figure, ax, plot.height)
        for kind in dict.fromkeys(formats):
            stream = io.BytesIO()
            figure.savefig(stream, format=kind, dpi=plot.dpi, **_OPTIONS[kind])
            files[kind] = stream.getvalue()
    return files
