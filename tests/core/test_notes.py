"""Notes are records: no wording, and no name of a file, decides anything."""

import re

import numpy as np
import pandas as pd
import pytest

import d12jax
from d12jax.core import libraries
from d12jax.core.notes import RowNotes, catalogue, note


def test_every_code_has_a_sentence(root):
    sources = "".join(path.read_text() for path in (root / "d12jax").rglob("*.py"))
    codes = set(re.findall(r'\bnote\(\s*"(\w+)"', sources))
    assert len(codes) > 100 and codes <= set(catalogue())


def test_notes_keep_their_rows():
    first, second = note("no_freedom"), note("on_bound", name="B")
    notes = RowNotes(4)
    notes.add([0, 2], first)
    notes.add(np.array([False, False, True, True]), second)
    assert list(notes.column()) == [(first,), (), (first, second), (second,)]
    assert notes.by_note()[second].tolist() == [2, 3]


def test_notes_are_saved_with_their_codes(data, tmp_path):
    result = d12jax.fit(data / "ethers.csv", "dhb", bounds={"VD": (0, 1)})
    result.save(tmp_path / "fit.json")
    notes = d12jax.load(tmp_path / "fit.json").notes
    pd.testing.assert_frame_equal(notes, result.notes)
    on_bound = notes[notes["code"] == "on_bound"].iloc[0]
    assert (on_bound["severity"], on_bound["values"]) == ("warning", {"name": "VD"})


def test_the_wording_of_a_caution_decides_nothing(data):
    parameters = {"a": d12jax.Parameter(1.0, free=True)}

    @d12jax.model("terpene-law", parameters, caution="It is meant for terpenes.")
    def own(state, a):
        return a * 1e-8 * (state.rho / 800) ** -1.2 * (state.T / 313) ** 0.5

    others = ["he", "he-yu", "tlsm", "lsm", "lsm-mp", "lai-tan", "mse1", "wilke-chang"]
    assert "terpene-law" in str(d12jax.fit(data / "eucalyptol.csv", [own, *others])).split("\n")[0]


def test_the_name_of_a_file_decides_nothing(tmp_path):
    path = tmp_path / "not_estimated.csv"
    pd.DataFrame({"name": ["carbon dioxide"], "sigma_LJ_A": [3.26]}).to_csv(path, index=False)
    state = {"solute": "benzene", "solvent": "CO2", "T": 300, "P": 400e5}
    constants = d12jax.predict(**state, model="tlsm", compounds=path).constants
    assert (
        constants.query("compound == 'carbon dioxide' and constant == 'sigma'")["kind"].item()
        != "estimated"
    )


def test_a_missing_part_of_a_library_is_reported():
    with pytest.raises(d12jax.InputError, match="chemicals"):
        libraries.data_file("chemicals", "no such file.tsv")
    with pytest.raises(d12jax.InputError, match="no_such_name"):
        libraries.inner("chemicals.identifiers:no_such_name")


def test_an_estimated_constant_widens_the_band(tmp_path):
    state = {"solute": "caffeine", "solvent": "CO2", "T": 323.15, "P": 200e5}
    estimated = d12jax.predict(**state)
    own = estimated.constants.query("compound == 'caffeine' and kind == 'estimated'")
    headers = {"Tc": "Tc_K", "Vc": "Vc_m3_mol", "Vb": "Vb_m3_mol", "Pc": "Pc_Pa"}
    known = own.set_index("constant")["value"].filter(headers).rename(headers)
    stated = d12jax.predict(**state, compounds=pd.DataFrame([{"name": "caffeine", **known}]))
    assert stated.rows["D12_m2_s"][0] == pytest.approx(estimated.rows["D12_m2_s"][0], rel=1e-6)
    assert stated.rows["typical_error_percent"][0] < estimated.rows["typical_error_percent"][0]
