"""Every kind of file reads the same in every form."""

import csv

import pandas as pd
import pytest
from forms import FORMS

from d12jax import read_traces
from d12jax.io import schemas
from d12jax.io.tables import FILE, ROW, read_table

EQUILIBRIA = """component1,component2,T (°C),P_bar,x1,y1
CO2,ethanol,40,20.5,0.12,
CO2,ethanol,40,61.25,0.405,0.991
CO2,hexane,-5.5,10,,0.99
"""


def table_of(fields):
    return lambda path: read_table(path, fields).frame.drop(columns=[FILE, ROW]).astype(object)


def trace(path):
    (only,) = read_traces(path)
    return pd.DataFrame({"time": only.time, "signal": only.signal})


KINDS = {
    "measurements": ("data/eucalyptol.csv", table_of(schemas.STATES)),
    "compounds": (
        "tests/published/compounds_liu1997.csv",
        lambda path: table_of(schemas.COMPOUNDS)(path).iloc[:, :6],
    ),
    "run sheet": ("data/campaign/runs.csv", table_of(schemas.RUNS)),
    "trace": ("data/campaign/run1.csv", trace),
    "equilibria": (None, table_of(schemas.EQUILIBRIA)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_same_as_the_clean_file(kind, form, root, tmp_path):
    sample, read = KINDS[kind]
    lines = ((root / sample).read_text("utf-8") if sample else EQUILIBRIA).splitlines()[:60]
    (clean := tmp_path / "clean.csv").write_text("\n".join(lines), "utf-8")
    pd.testing.assert_frame_equal(
        read(FORMS[form](list(csv.reader(lines)), tmp_path)), read(clean), rtol=1e-11, atol=0
    )
