import chemicals
import pandas as pd
import pytest

import d12jax
from d12jax import InputError
from d12jax.compounds import FOLDER
from d12jax.compounds.library import Library
from d12jax.compounds.spelling import check_cas
from d12jax.compounds.structure import traits


def constants(name, compounds=None):
    return d12jax.compound(name, compounds).set_index("constant")


def test_each_entry_has_a_sound_cas_number_and_a_mass_that_fits_its_formula():
    names = pd.read_csv(FOLDER / "names.csv").set_index("name")
    assert names["cas"].is_unique
    assert all(map(chemicals.check_CAS, names["cas"]))
    for name, M in (
        pd.read_csv(FOLDER / "constants.csv")
        .dropna(subset="M_g_mol")[["name", "M_g_mol"]]
        .to_numpy()
    ):
        assert M == pytest.approx(
            chemicals.molecular_weight(chemicals.simple_formula_parser(names.at[name, "formula"])),
            rel=1e-3,
        )


@pytest.mark.parametrize("spelling", ["CO2", "co₂", " Carbon  Dioxide ", "124-38-9"])
def test_spellings(spelling):
    assert Library().name_of(spelling) == "carbon dioxide"


def test_the_order_of_sources():
    mine = pd.DataFrame({"name": ["cineole"], "Tc_K": [700.0]})
    table = constants("eucalyptol", mine)
    assert table.loc[["Tc", "Pc", "Tb", "epsilon"], "origin"].tolist() == [
        "the table",
        "thesis Table 3",
        "chemicals 1.5.2",
        "estimate (0.774 Tc)",
    ]
    assert table.at["epsilon", "value"] == pytest.approx(0.774 * 700)
    assert constants("CO2").at["sigma", "value"] == pytest.approx(3.26192)


def test_the_printed_errors_are_corrected():
    assert constants("geraniol").at["Tc", "origin"].startswith("chemicals")
    assert constants("1,3-dichlorobenzene").at["epsilon", "value"] == pytest.approx(
        536.49, abs=0.01
    )
    assert Library().name_of("67-64-1") == "acetone"


def test_a_match_in_chemicals_is_echoed():
    table = d12jax.compound("aspirin")
    assert table.attrs["cas"] == "50-78-2"
    assert table.set_index("constant").at["M", "value"] == pytest.approx(180.16, abs=0.01)
    assert "CAS 138-86-3" in d12jax.compound("limonene").attrs["warnings"][0]


def test_a_namesake_of_another_mass_is_not_used():
    table = d12jax.compound("limonene", pd.DataFrame({"name": ["limonene"], "M_g_mol": [300.0]}))
    assert "Tc" not in table["constant"].tolist()
    assert "another molar mass" in table.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("eucaliptoll", "Did you mean: eucalyptol"),
        ("C10H18O", "fits .* compounds, among them"),
        ("124-83-9", "check digit"),
        ("smiles:C(((", "not a valid SMILES"),
        ("sulfur", "dissolves as a molecule"),
    ],
)
def test_names_that_do_not_resolve(name, cause):
    with pytest.raises(InputError, match=cause):
        d12jax.compound(name)


def test_a_compound_listed_twice():
    with pytest.raises(InputError, match=r"row 1, column name: carbon dioxide is listed twice"):
        Library(pd.DataFrame({"name": ["CO2", "carbon dioxide"], "Tc_K": [304, 305]}))
    check_cas("not a number")


@pytest.mark.parametrize(
    ("smiles", "expected"),
    [
        ("CCO", (1, 1)),
        ("CCOCC", (1, 0)),
        ("CC(=O)C", (2, 0)),
        ("C1=CC=C(C=C1)O", (2, 1)),
        ("CCOC(=O)C", (1, 0)),
        ("CC#N", (1, 0)),
        ("c1ccccc1C", (2, 0)),
    ],
)
def test_traits_from_a_structure(smiles, expected):
    assert tuple(traits(smiles).values()) == expected


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("decalin", "the cis isomer"),
        ("smiles:OC(=O)C=CC(=O)O", "another stereoisomer"),
        ("smiles:CCCCCCCC/C=C/CCCCCCCC(=O)OC", "methyl oleate"),
    ],
)
def test_a_guessed_stereoisomer_is_echoed(name, warning):
    assert warning in d12jax.compound(name).attrs["warnings"][0]


def test_a_mirror_image_needs_no_echo():
    assert not d12jax.compound("smiles:CCC(C)O").attrs["warnings"]


def test_a_users_other_cas_number_for_one_of_our_names_gets_a_warning():
    mine = pd.DataFrame({"name": ["hexane"], "cas": ["107-83-5"]})
    assert "another CAS number" in d12jax.compound("hexane", mine).attrs["warnings"][0]
