import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import d12jax
from d12jax.report import figures, plots


@pytest.fixture(scope="module")
def result():
    return d12jax.fit(d12jax.examples() / "eucalyptol.csv", ["dhb", "mse1"])


@pytest.fixture
def ax():
    return Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_plots_draw_on_the_axes_given(result, ax):
    assert plots.parity(result, ax=ax) is ax
    # In the table's own unit.
    assert ax.collections[0].get_offsets()[0, 0] == pytest.approx(6.21e-5)
    assert len(legend(plots.isotherms(result, 0, "density"))) == 4


@pytest.mark.parametrize("series", [1, "eucalyptol in ethanol"])
def test_parity_takes_several_models_and_one_system(result, ax, series):
    plots.parity(result, ["dhb", "mse1"], ax, series=series)
    own = result.points[result.points["series"] == 1]
    assert legend(ax) == ["DHB", "Modified Stokes-Einstein 1"]
    for model, dots in zip(["dhb", "mse1"], ax.collections, strict=True):
        np.testing.assert_allclose(dots.get_offsets(), 1e4 * own[["D12_m2_s", f"calc:{model}"]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"series": 2}, "no series 2"),
        ({"series": "eucalyptol"}, "several systems"),
        ({"series": "caffeine"}, "caffeine"),
        ({"model": ["dhb", "tlsm"]}, "tlsm"),
    ],
)
def test_parity_names_what_it_cannot_find(result, ax, arguments, message):
    with pytest.raises(d12jax.InputError, match=message):
        plots.parity(result, ax=ax, **arguments)


def test_each_isotherm_has_its_marker_and_a_smooth_curve_through_the_model(result, ax):
    plots.isotherms(result, 0, "pressure", "dhb", ax)
    assert legend(ax) == ["303.15 K", "313.15 K", "323.15 K", "333.15 K"]
    assert len({bars.lines[0].get_marker() for bars in ax.containers}) == 4
    curves = [line for line in ax.lines if line.get_linestyle() == "-"]
    for curve, (_, own) in zip(
        curves, result.points.query("series == 0").groupby("T_K"), strict=True
    ):
        assert len(curve.get_xdata()) > 50
        np.testing.assert_allclose(
            np.interp(own["P_Pa"] / 1e5, *curve.get_data()), 1e4 * own["calc:dhb"]
        )


def test_the_power_of_ten_moves_from_the_ticks_to_the_label(result, ax):
    plots.isotherms(result, 0, ax=ax)
    assert ax.get_ylabel() == "$D_{12}$ (10⁻⁵ cm²/s)"
    assert ax.yaxis.get_major_formatter()(7e-5) == "7"


@pytest.mark.parametrize(
    "name", ["parity-1", "series-0-free-volume", "series-1-parity-fitted", "ranking"]
)
def test_legends_are_clear_of_the_data_and_no_text_is_cut_off(result, name):
    plot, drawn = next(plot for plot in figures.PLOTS["fit"](result) if plot.name == name), []

    def draw(result, ax):
        drawn.append(ax)
        return plot.draw(result, ax=ax)

    figures.render(plot._replace(draw=draw), result, ["png"])
    ax = drawn[0]
    renderer = FigureCanvasAgg(ax.figure).get_renderer()
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label):
        if text.get_text():
            assert all(
                ax.figure.bbox.contains(*corner)
                for corner in text.get_window_extent(renderer).corners()
            )
    if ax.get_legend():
        box = ax.get_legend().get_window_extent(renderer)
        assert box.y0 >= ax.bbox.y1 and all(
            ax.figure.bbox.contains(*corner) for corner in box.corners()
        )
        assert not ax.get_title() or box.y1 <= ax.title.get_window_extent(renderer).y0


def test_vector_figures_are_85_mm_wide(result):
    files = figures.render(next(figures.PLOTS["fit"](result)), result, ["svg", "pdf"])
    points = pytest.approx(85 / 25.4 * 72, abs=0.01)
    assert float(re.search(rb'<svg[^>]* width="([\d.]+)pt"', files["svg"])[1]) == points
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", files["pdf"])[1]) == points
    assert b"/Type3" not in files["pdf"]


def test_an_unknown_format_is_refused_before_anything_is_written(result, tmp_path):
    with pytest.raises(d12jax.InputError, match="jpg"):
        d12jax.save_all(result, tmp_path, figures="jpg")
    assert not list(tmp_path.iterdir())


def test_each_solute_of_a_pool_has_a_marker_of_its_own(data):
    pooled = d12jax.fit(data / "ethers.csv", "dhb", pool=True, each="B")
    ax = plots.isotherms(pooled)
    assert set(legend(ax)) > set(pooled.points["solute"])
    drawn = [part.lines[0] for part in ax.containers if len(part.lines[0].get_xdata())]
    assert len({line.get_marker() for line in drawn}) == 3
