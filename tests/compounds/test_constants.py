import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import d12jax
from d12jax.compounds import FOLDER, critical, database, structure
from d12jax.compounds.library import Library


def constants(name, compounds=None):
    return d12jax.compound(name, compounds).set_index("constant")


@pytest.mark.parametrize(
    ("name", "Vx"), [("water", 16.73), ("benzene", 71.64), ("aniline", 81.62), ("H2", 10.86)]
)
def test_mcgowan_volumes_are_abrahams(name, Vx):
    assert constants(name).at["Vx", "value"] == pytest.approx(Vx, abs=0.01)


def test_our_table_agrees_with_its_structures():
    for row in pd.read_csv(FOLDER / "names.csv").itertuples():
        found = structure.constants(row.smiles)
        assert found["Vx"] * 1e6 == pytest.approx(row.Vx_cm3_mol, abs=0.01)
        assert (found["catchpole_class"], found["hydrogen_bonding"]) == (
            row.catchpole_class,
            row.hydrogen_bonding,
        )


def test_our_table_needs_no_search():
    code = (
        "import sys, d12jax; d12jax.compound('EtOAc'); assert not {'rdkit', "
        "'chemicals'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("given", [{"Vc_cm3_mol": 256.0}, {"Vb_cm3_mol": 96.0}])
def test_mcgowan_volume_without_a_structure(given):
    """These are benzene's volumes."""
    Vx = constants("mine", pd.DataFrame([{"name": "mine", **given}])).loc["Vx"]
    assert Vx.value == pytest.approx(71.64, rel=0.07)
    assert Vx.kind == "estimated"


@pytest.mark.parametrize(
    "name", ["tristearin", "triolein", "lycopene", "astaxanthin", "coenzyme Q10"]
)
def test_a_heavy_solute_has_a_size_and_no_absurd_critical_point(name):
    table = constants(name)
    assert 3 < table.at["Vc", "value"] / table.at["Vx", "value"] < 5
    assert {"M", "Vb"} <= set(table.index)
    assert table["value"].get("Tc", 0) < 1300
    assert all("estimate" in table.at[key, "origin"] for key in critical.KEYS if key in table.index)


def test_estimates_from_a_structure_against_measurements():
    """Squalane boils at 693 K and has Tc = 796 K. Diethyl carbonate boils at 399 K (CRC, through
    `chemicals`).
    """
    squalane = critical.choose("", database.by_cas("111-01-3").smiles, {})
    assert (squalane["Tb"].value, squalane["Tc"].value) == pytest.approx((693, 796), rel=0.04)
    assert critical.choose("", "CCOC(=O)OCC", {})["Tb"].value == pytest.approx(399, rel=0.05)


def test_sets_of_constants_are_consistent():
    numbers = [record.CASs for record in random.Random(1).sample(database._common(), 80)]
    values = Library().constants(numbers).values
    assert values["Tc"].notna().sum() > 30
    assert not (values["Tb"] >= values["Tc"]).any()
    assert values["omega"].dropna().between(-0.45, 2.2).all()


def test_an_estimate_is_less_sure_and_passes_that_on():
    measured, estimated = constants("aniline"), constants("lycopene")
    assert (measured.at["Tc", "kind"], estimated.at["Tc", "kind"]) == ("measured", "estimated")
    assert (
        estimated.at["Vb", "uncertainty"]
        > measured.at["Vb", "uncertainty"]
        > measured.at["Vc", "uncertainty"]
    )
    assert constants("caffeine").at["Tc", "kind"] == "estimated"


def test_a_users_inconsistent_constants_get_a_warning():
    mine = pd.DataFrame({"name": ["mine"], "Tc_K": [400.0], "Tb_K": [450.0]})
    assert (
        "Tb (450 K) is not below Tc (400 K)" in d12jax.compound("mine", mine).attrs["warnings"][0]
    )


def test_nothing_is_added_that_contradicts_the_user():
    table = constants("aniline", pd.DataFrame({"name": ["aniline"], "Tc_K": [400.0]}))
    assert table.at["Tc", "value"] == 400
    assert "Tb" not in table.index


def test_isotopologues():
    heavy = constants("D2O")["value"]
    assert (heavy["M"], heavy["Tc"], heavy["association"]) == pytest.approx(
        (20.03, 643.85, 2.6), abs=0.01
    )
    assert constants("C6D6").at["Tc", "value"] == pytest.approx(562, abs=3)


def test_a_salt_gets_a_warning():
    assert "a salt" in d12jax.compound("NaCl").attrs["warnings"][0]


@pytest.mark.parametrize(
    ("name", "constant", "kind"),
    [
        ("eucalyptol", "Tc", "estimated"),
        ("smiles:CC1(C)OC2(C)CCC1CC2", "Tc", "estimated"),
        ("2-phenylethanol", "Tc", "estimated"),
        ("2-propanol", "sigma", "estimated"),
        ("2-propanol", "Tc", "measured"),
    ],
)
def test_a_papers_estimate_is_no_measurement(name, constant, kind):
    assert constants(name).at[constant, "kind"] == kind


def test_each_measured_critical_temperature_of_our_table_is_confirmed():
    found = Library().constants(pd.read_csv(FOLDER / "names.csv")["name"].tolist())
    measured = found.values[[origin.kind == "measured" for origin in found.origins["Tc"]]]
    assert len(measured) > 70
    for cas, Tc in zip(measured["cas"], measured["Tc"], strict=True):
        listed = [candidate.value for candidate in critical._listed(cas)["Tc"] if candidate.trusted]
        assert min(abs(Tc / value - 1) for value in listed) < 0.012


@pytest.mark.parametrize(
    ("row", "constant"),
    [
        ({"name": "aniline", "Tc_K": 699.0, "Pc_bar": 53.1, "omega": 0.38}, "Vb"),
        ({"name": "feed", "cas": "7732-18-5", "M_g_mol": 18.015}, "association"),
    ],
)
def test_a_constant_does_not_depend_on_which_others_are_needed(row, constant):
    files, names = pd.DataFrame([row]), [row["name"]]
    alone = Library(files).constants(names, {constant: True}).values[constant]
    assert alone.tolist() == Library(files).constants(names).values[constant].tolist()


def test_a_boiling_point_under_vacuum_is_not_the_normal_one():
    """The first table of `chemicals` has 414 K for cis-stilbene. Trans-stilbene boils at 580 K."""
    assert constants("645-49-8").at["Tb", "value"] == pytest.approx(580, rel=0.05)
    # Joback is far too high for tetranitromethane, whose 399 K several tables confirm.
    assert constants("509-14-8").at["Tb", "value"] == pytest.approx(399, abs=2)


def test_our_table_marks_what_its_sources_call_an_estimate():
    table = pd.read_csv(FOLDER / "constants.csv")
    estimates = table[table["source"].str.contains("estimate")]
    assert len(estimates) and estimates["estimated"].notna().all()


def listed(name, key):
    return d12jax.compound(name).set_index("constant")["value"].get(key, np.nan)


@pytest.mark.parametrize(
    ("name", "M"),
    [
        ("DMSO-d6", 84.17), ("2206-27-1", 84.17), ("CDCl3", 120.38), ("toluene-d8", 100.19),
        ("(R)-(+)-limonene", 136.23), ("DL-menthol", 156.27),
        ("palladium(II) acetylacetonate", 304.64),
    ],
)  # fmt: skip
def test_derived_names_have_their_molar_mass(name, M):
    assert listed(name, "M") == pytest.approx(M, abs=0.02)


def test_a_constant_that_the_structure_contradicts_is_not_used():
    assert not listed("5089-70-3", "Tb") < 400  # A silane with nine carbon atoms.
    assert listed("smiles:O=[13C]=O", "omega") == pytest.approx(0.23, abs=0.02)
