import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy import papers


def test_every_figure_of_the_papers():
    table = papers.recompute()
    assert len(table) == 361
    assert table["id"][~table["met"]].tolist() == []


def test_single_point_values(published):
    for row in pd.read_csv(published / "diffusion_reference.csv").itertuples():
        points = papers.paper_fit(
            paper := "Pizarro" if "phenyl" in row.solute else "Silva 1998", row.model
        ).points
        point = points[
            (points["solute"] == row.solute)
            & (points["T_K"] == row.T_K)
            & np.isclose(points["P_Pa"], row.P_bar * 1e5)
        ]
        np.testing.assert_allclose(
            point[f"calc:{papers.model_name(row.model, paper)}"], row.D12_cm2_s * 1e-4, rtol=2e-4
        )


def test_the_least_aard_of_each_system(published):
    for label, rows in pd.read_csv(published / "aard_optima.csv").groupby(["model", "n_points"]):
        paper = "Pizarro" if "phenyl" in rows["system"].iloc[0] else "Liu 1997"
        table = papers.paper_table(paper, dhb=label[1] == 14)
        fix = {"VD": 24.67} if "VD=" in label[0] else None
        result = d12jax.fit(
            table,
            papers.model_name(label[0]),
            fix=fix,
            compounds=published / papers.COMPOUNDS[paper],
        )
        np.testing.assert_allclose(result.fits["aard_percent"], rows["AARD_optimum"], atol=1e-3)
        for fit, text in enumerate(rows["parameters"]):
            for name, value in (pair.split("=") for pair in text.split()):
                np.testing.assert_allclose(papers.value(result, name, fit), float(value), rtol=1e-3)


def test_the_eucalyptol_optima(data):
    fits = d12jax.fit(data / "eucalyptol.csv", ["dhb", "tlsm-d"]).fits
    assert fits["aard_percent"].round(3)[[0, 1, 3]].tolist() == [1.553, 6.966, 4.472]
    assert fits["proven"].all()
