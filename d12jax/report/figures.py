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
from d12jax.workflows.summary import KINDS, best_fits, contenders, judged, standings

COLUMN_WIDTH = 85 / 25.4  # Inches, as are the other lengths.
PRINT_DPI = 300
SCREEN_DPI = 150
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.55, 0.12, 0.42, 0.06
_FONT_SIZE = 8
_CHARACTER_WIDTH = 0.052
_TITLE_LINE = 1.25 * _FONT_SIZE / 72
_MODELS_IN_PARITY = 4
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
    fits, ranked = judged(result), result.ranking["model"].tolist()
    table = standings(contenders(fits))
    best = table.drop_duplicates("kind")["model"].tolist()
    several_systems = fits["series"].nunique() > FEW_SYSTEMS
    models = list(dict.fromkeys([*best, *table["model"], *ranked]))[: 2 if several_systems else 3]
    of_systems: list[Plot] = []
    if not several_systems:
        for series, own in fits[fits["aard_percent"].notna()].groupby("series"):
            of_systems += _system_plots(result, series, own)
    are_few = fits["series"].nunique() <= NAMED_SYSTEMS
    systems_lead = are_few and any(plot.leads for plot in of_systems)
    for i, model in enumerate(models, start=1):
        leads = not systems_lead and (model in best or i == 1)
        yield Plot("Parity", f"parity-{i}", partial(plots.parity, model=model), leads=leads)
        yield Plot("Residuals", f"residuals-{i}", partial(plots.residuals, model=model))
    if len(ranked) > 1:
        yield Plot("Ranking", "ranking", plots.ranking, max(0.8, 0.125 * len(ranked)))
    for plot in of_systems:
        yield plot._replace(leads=plot.leads and systems_lead)


def _system_plots(result: Any, series: int, fits: Any) -> Iterator[Plot]:
    section = "Each system: curves with their 95 % bands, and the best models"
    best = [model for kind in KINDS for model in best_fits(fits, kind)["model"]]
    if not best:
        return
    points = result.points[result.points["series"] == series]
    coordinates = [
        name for name in plots.COORDINATES if plots.has_coordinates(result, series, name)
    ]
    if points["T_K"].nunique() > 1 and points["P_Pa"].nunique() <= 1:
        coordinates = ["temperature", *(name for name in coordinates if name != "pressure")]
    if points["solute"].nunique() > FEW_SYSTEMS:
        coordinates = []  # The page draws the systems of a large pool one by one.
    free_volume = fits[fits["model"].isin(_FREE_VOLUME_MODELS)].sort_values("aard_percent")["model"]
    for name in coordinates:
        model = best[0]
        if name == "free-volume" and len(free_volume):
            model = free_volume.iloc[0]
        draw = partial(plots.isotherms, series=series, coordinates=name, model=model)
        yield Plot(section, f"series-{series}-{name}", draw, leads=name == coordinates[0])
    for kind, table in standings(contenders(fits)).groupby("kind"):
        if len(fits) > 1:
            models = table["model"][:_MODELS_IN_PARITY].tolist()
            draw = partial(plots.parity, series=series, model=models)
            yield Plot(section, f"series-{series}-parity-{kind}", draw)


def _prediction_plots(result: Any) -> Iterator[Plot]:
    if result.rows["D12_m2_s"].notna().any():
        yield Plot("Predictions", "predictions", plots.predictions, leads=True)


def _peak_plots(result: Any) -> Iterator[Plot]:
    if len(result.channels):
        for column in ("fit_error_percent", "height_over_area", "D12_m2_s"):
            yield Plot(
                "Choice of wavelength",
                f"wavelength-{column}",
                partial(plots.wavelengths, column=column),
            )
    drawn = result.peaks["status"].iloc[result.curves["peak"].unique()]
    accepted, rejected = drawn.index[drawn == "ok"], drawn.index[drawn != "ok"]
    first = [*accepted, *rejected][:1]
    for index in dict.fromkeys([*first, *rejected, *accepted]):
        section = "Accepted peaks" if index in accepted else "Rejected peaks"
        dpi = PRINT_DPI if index in first else SCREEN_DPI  # There may be thousands.
        yield Plot(
            section,
            f"peak-{index}",
            partial(plots.peak, index=index),
            leads=index in first,
            dpi=dpi,
        )


def _sensitivity_plots(result: Any) -> Iterator[Plot]:
    for state in range(len(result.states)):
        draw = partial(plots.sensitivities, state=state)
        yield Plot("Sensitivities at each state", f"sensitivities-{state}", draw, leads=state == 0)
        if result.states["u_linear_percent"].notna().any():
            yield Plot(
                "Uncertainty budgets", f"budget-{state}", partial(draw, column="effect_percent")
            )
    if len(result.points):
        yield Plot("Influence", "influence", plots.influence, leads=result.states.empty)


def _vle_plots(result: Any) -> Iterator[Plot]:
    components = result.diagrams.reindex(columns=["component1", "component2"])
    pairs = components.drop_duplicates().itertuples(index=False)
    for i, pair in enumerate(pairs, start=1):
        yield Plot(
            "Diagrams", f"diagram-{i}", partial(plots.diagram, components=pair), leads=i == 1
        )


PLOTS = {
    "fit": _fit_plots,
    "predict": _prediction_plots,
    "peaks": _peak_plots,
    "sensitivity": _sensitivity_plots,
    "vle": _vle_plots,
}


def _set_margins(figure: Figure, ax: Axes, height: float) -> None:
    """Margins worked out from the text draw twice as fast as a layout engine."""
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
        _set_margins(figure, plot.draw(result, ax=figure.subplots()), plot.height)
        for kind in dict.fromkeys(formats):
            stream = io.BytesIO()
            figure.savefig(stream, format=kind, dpi=plot.dpi, **_OPTIONS[kind])
            files[kind] = stream.getvalue()
    return files
