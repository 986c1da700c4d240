import pandas as pd
import pytest
from forms import doubts

from d12jax.compounds.library import Library
from d12jax.workflows.states import read_dataset
from d12jax.workflows.states.composition import parse_solvents

ANILINE, ETHANOL, METHANOL = "62-53-3", "64-17-5", "67-56-1"


def read(columns, library=None):
    """The dataset, the constants of each row's solute, and all warnings as one text."""
    table = pd.DataFrame(columns).assign(T_K=300.0)
    if "solvent1" not in table:
        table["solvent1"] = "water"
    library = library or Library()
    data = read_dataset(table, library, None, parse_solvents(None))
    found = library.constants(data.names)
    return data, found.values.iloc[data.solute], " ".join(doubts(data.table) + doubts(found))


@pytest.mark.parametrize("header", ["solute_cas", "CAS", "solute CAS No.", "CAS number (solute)"])
def test_a_cas_number_goes_ahead_of_the_name_and_is_carried(header):
    data, solutes, warnings = read(
        {"solute": ["sample 1", "etanol"], header: [ETHANOL, "000064-17-5"]}
    )
    assert solutes.index.tolist() == ["ethanol", "ethanol"]
    assert not warnings
    assert data.points()[header][0] == data.points()["solute_cas"][0] == ETHANOL


def test_a_bare_header_belongs_to_the_names_on_its_left():
    data, _, _ = read(
        {"solute": ["x1y"], "CAS": [ETHANOL], "solvent1": ["z1y"], "CAS.1": [METHANOL]}
    )
    assert data.names == ["ethanol", "methanol"]


def test_a_mistyped_name_is_one_compound_in_all_its_cells():
    names = ["anilin x", "Anilin X"]
    data, solutes, _ = read({"solute": names, "solute_cas": [None, ANILINE], "solvent1": names})
    assert len(data.names) == 1
    assert solutes["cas"].tolist() == [ANILINE, ANILINE]


def test_two_names_with_one_number_are_one_system():
    data, _, _ = read({"solute": ["aniline", "phenylamine"], "solute_cas": ANILINE})
    assert data.system.tolist() == [0, 0]


def test_one_name_with_two_numbers_is_two_systems():
    numbers = ["493-01-6", "493-02-7"]
    data, solutes, warnings = read(
        {"solute": "decalin", "solute_cas": numbers, "solvent1": "decalin"}
    )
    assert solutes["cas"].tolist() == numbers
    assert data.solute.tolist() == data.solvents[:, 0].tolist()
    assert "stands for 2 separate compounds" in warnings


def test_stereoisomers_with_one_flat_structure_stay_apart():
    data, _, _ = read({"solute": ["cis form", "trans form"], "solute_smiles": "CC=CC"})
    assert data.system.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("name", "cas", "smiles", "expected", "warning"),
    [
        ("ethanol", METHANOL, None, METHANOL, "CAS number is followed"),
        ("ethanol", ANILINE, None, ANILINE, "CAS number is followed"),
        ("ethanol", None, "CO", METHANOL, "SMILES is followed"),
        ("ethanol", METHANOL, "CCO", ETHANOL, "CAS number is not used"),
        ("sample", METHANOL, "CCO", METHANOL, "SMILES is not used"),
        ("water", "7789-20-0", None, "7789-20-0", "deuterium oxide"),
        ("ethanol", "64-71-5", None, ETHANOL, "check digit"),
        ("acetonitrile", pd.Timestamp("1975-05-08"), None, "75-05-8", "a date"),
        ("aniline", None, "c1cccc", ANILINE, "not a valid SMILES"),
        ("aniline", "9999999-99-5", None, ANILINE, "is not known"),
    ],
)
def test_a_contradiction_is_settled_and_said(name, cas, smiles, expected, warning):
    _, solutes, warnings = read({"solute": [name], "solute_cas": [cas], "solute_smiles": [smiles]})
    assert solutes["cas"].tolist() == [expected]
    assert warning in warnings


def test_a_structure_stands_in_for_an_unknown_number():
    structures = ["C1=CC=CC=C1N", "CCCCCCCCCCCCCCC(C)(CC)CCC(C)OC"]
    _, solutes, _ = read(
        {"solute": ["first", "second"], "solute_cas": "9999999-99-5", "solute_smiles": structures}
    )
    assert solutes["Tc"].iloc[0] == pytest.approx(705, abs=7)
    assert solutes["M"].iloc[1] == pytest.approx(0.34063, rel=1e-4)  # C23H48O


def test_identifiers_need_no_names():
    assert read({"solute_cas": [ETHANOL, ANILINE]})[1].index.tolist() == ["ethanol", "aniline"]


def test_a_users_constants_stay_with_their_name():
    library = Library(pd.DataFrame({"name": ["mine"], "Tc_K": [700.0]}))
    _, solutes, _ = read({"solute": ["mine"], "solute_cas": [ANILINE]}, library)
    assert solutes.loc["mine", ["Tc", "cas"]].tolist() == [700, ANILINE]


def test_any_spelling_finds_the_compound_of_a_saved_fit():
    saved = pd.DataFrame(
        {"name": ["anilin x", "MEK", "ethyl ethanoate"], "cas": [ANILINE, None, None]}
    )
    library = Library(inherited=saved.assign(source="the saved fit", Vc=2e-4))
    for spelling in ("aniline", ANILINE, "C6H5NH2", "smiles:Nc1ccccc1"):
        assert library.name_of(spelling) == "anilin x"
    assert library.name_of("2-butanone") == "MEK"
    assert library.name_of("EtOAc") == "ethyl ethanoate"
    assert library.name_of("toluene") == "toluene"
    assert read({"solute": ["other"], "solute_cas": [ANILINE]}, library)[1]["Vc"].to_dict() == {
        "anilin x": 2e-4
    }


def test_an_identity_is_kept_where_no_constant_is_needed():
    library = Library()
    data = read({"solute": ["anilin x"], "solute_cas": [ANILINE]}, library)[0]
    assert library.constants(data.names, {}).values.at["anilin x", "cas"] == ANILINE


def test_a_bare_header_that_fits_the_solutes_is_theirs():
    solutes = {"solute": ["methanol", "ethanol"], "solvent1": "water", "CAS": [METHANOL, ETHANOL]}
    data, _, warnings = read(solutes)
    assert data.names == ["methanol", "ethanol", "water"]
    assert not warnings
