import pytest
from forms import doubts

import d12jax
from d12jax import InputError
from d12jax.compounds import database, formulas, naming, structure
from d12jax.compounds.library import Library


@pytest.mark.parametrize(
    ("name", "cas"),
    [
        ("CH3CH2OH", "64-17-5"),
        ("CH3OCH3", "115-10-6"),
        ("O2", "7782-44-7"),
        ("H₂", "1333-74-0"),
        ("CO", "630-08-0"),
        ("N-methyl-2-pyrrolidone", "872-50-4"),
        ("N-methylaniline", "100-61-8"),
        ("NMP", "872-50-4"),
        ("HFC-134a", "811-97-2"),
        ("γ-butyrolactone", "96-48-0"),
        ("b-carotene", "7235-40-7"),
        ("pentane, 1-chloro-", "543-59-9"),
        ("acetic acid, butyl ester", "123-86-4"),
        ("phenylacetate", "122-79-2"),
        ("3-methyl-1-butanol (isoamyl alcohol)", "123-51-3"),
        ("smiles:OC(=O)c1ccccc1OC(C)=O", "50-78-2"),
    ],
)
def test_a_name_gives_its_own_compound(name, cas):
    assert d12jax.compound(name).attrs["cas"] == cas


@pytest.mark.parametrize(
    ("formula", "smiles"),
    [
        ("CH3COOC2H5", "CCOC(C)=O"),
        ("C2H5COOCH3", "CCC(=O)OC"),
        ("(CH3)3COH", "CC(C)(C)O"),
        ("HOCH2CH(OH)CH2OH", "OCC(O)CO"),
        ("CH3(CH2)4CH3", "CCCCCC"),
        ("CF3CH2F", "FCC(F)(F)F"),
        ("C6H5CN", "N#Cc1ccccc1"),
        ("n-C7H16", "CCCCCCC"),
    ],
)
def test_condensed_formulas(formula, smiles):
    assert structure.same(formulas.condensed_smiles(formula), smiles)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Co", "symbol of an element"),
        ("C2H6O", "ethanol, dimethyl ether"),
        ("C3H7OH", "1-propanol"),
        ("DME", "dimethoxyethane"),
        ("polyethylene glycol", "polymer"),
        ("hexanes", "mixture"),
        ("nitrate", "an ion"),
        ("NO2-", "an ion"),
        ("smiles:[Na+]", "an ion"),
        ("smiles:CC O", "not a valid SMILES"),
        ("ethanol (water)", "Unknown compound"),
        ("B", "Unknown compound"),
    ],
)
def test_what_is_in_doubt_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        d12jax.compound(name)


@pytest.mark.parametrize(
    "synonym", ["chloropentanol", "hexanol", "cyclopentanol", "2-pentanol", "pentanol-d12"]
)
def test_a_wrong_synonym_is_not_taken(monkeypatch, synonym):
    entry = database.by_cas("71-41-0")
    wrong = entry._replace(names=(*entry.names, synonym))
    monkeypatch.setattr(database, "by_name", lambda key, rare: [wrong])
    with pytest.raises(InputError, match="lists it under 1-pentanol"):
        naming._from_name(synonym)


def test_capitals_keep_two_formulas_apart():
    library = Library()
    assert [library.name_of(name) for name in ("CO", "Co", "Co2")] == ["CO", "Co", "carbon dioxide"]


def test_an_abbreviation_and_its_name_are_one_compound():
    library = Library()
    assert library.name_of("DMSO") == library.name_of("dimethyl sulphoxide")
    assert library.name_of("MEK") == "2-butanone"


def test_bad_names_are_listed_together_and_echoes_are_gathered():
    bad = ["blend 7", "C2H6O", "124-83-9", "smiles:C(((", "(", "C(((H", "smiles:"]
    found = Library().constants([*bad, "xylene", "paracetamol", "aniline", "DMF"])
    assert found.unknown == bad
    assert found.values["M"].notna().sum() == 4
    (echo,) = doubts(found)
    assert echo.count("is taken to be") == 2
