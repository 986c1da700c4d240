"""No label of any kind of figure leaves the canvas, or overlaps another."""

from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest

import d12jax
from d12jax.report import figures


def database(systems):
    """Synthetic, over four decades, with long names, pascals and three compositions."""
    generator = np.random.default_rng(0)
    T, P, x2 = (a.ravel() for a in np.meshgrid([313.15, 333.15], [1.5e7, 2.5e7], [0.02, 0.05, 0.1]))
    states = pd.DataFrame({"solvent1": "CO2", "solvent2": "ethanol", "x2": x2, "T_K": T, "P_Pa": P})
    states = states.assign(
        rho_kg_m3=1900 - 4 * T + P / 1e5 + 300 * x2, mu_cP=(400 - T + P / 1e6) / 1e3
    )
    parts = []
    for number in range(systems):
        size = 10 ** generator.uniform(-15, -11) * generator.normal(1, 0.03, len(T))
        name = f"2,6-di-tert-butyl-4-methylphenol from supplier number {number}"
        parts.append(states.assign(solute=name, D12_m2_s=size * T / states["mu_cP"]))
    return pd.concat(parts, ignore_index=True)


def labels_of(ax):
    legend = ax.get_legend()
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts, *(legend.texts if legend else ())]
    texts += [
        ax.xaxis.offsetText,
        ax.yaxis.offsetText,
        *ax.get_xticklabels(),
        *ax.get_yticklabels(),
    ]
    return [text for text in texts if text.get_visible() and text.get_text().strip()]


def faults(result):
    found, plots = [], list(figures.PLOTS[result.kind](result))
    assert plots
    kinds = {plot.name.translate(str.maketrans("", "", "0123456789")): plot for plot in plots}
    for plot in kinds.values():
        with matplotlib.rc_context(figures.STYLE):
            figure = figures.laid_out(plot, result)
            figure.canvas.draw()
            boxes = [
                (text.get_text(), text.get_window_extent()) for text in labels_of(figure.axes[0])
            ]
        for text, box in boxes:
            if not all(figure.bbox.padded(0.5).contains(*corner) for corner in box.corners()):
                found.append((plot.name, "outside", text))
        for (first, box), (second, other) in combinations(boxes, 2):
            if box.padded(-0.5).overlaps(other.padded(-0.5)):
                found.append((plot.name, first, second))
    return found


@pytest.mark.parametrize("systems", [1, 5, 164])
def test_a_fit_and_its_prediction(systems):
    table = database(systems)
    result = d12jax.fit(table, ["stokes-einstein-fit", "magalhaes-2", "magalhaes-3", "arrhenius"])
    assert faults(result) == []
    assert faults(d12jax.predict(table, model="magalhaes-2", parameters=result)) == []


def test_all_models_of_an_isobar(data):
    table = pd.read_csv(data / "phenyl_alcohols.csv")
    assert faults(d12jax.fit(table[table["P_bar"] == 150][:6])) == []


def test_the_other_jobs(data):
    state = {"solute": "benzene", "solvent": "CO2", "T": 313, "P": 2e7}
    results = [
        d12jax.fit_peaks(data / "campaign", "0.261mm", "10.243m"),
        d12jax.sensitivity(model="tlsm", uncertainty={"T": "0.1K"}, **state),
        d12jax.sensitivity(parameters=d12jax.fit(data / "ethers.csv", "dhb")),
        d12jax.phase_diagram("CO2", "ethanol", T=[313, 333], rule="pr"),
    ]
    assert [fault for result in results for fault in faults(result)] == []
