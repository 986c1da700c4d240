"""The standard PSRK tables for any compound, and the default set that corrects them."""

import jax
import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from quick import quick_jit
from scipy.optimize import brentq
from thermo import unifac

import d12jax
from d12jax import InputError
from d12jax.compounds import psrk
from d12jax.compounds.library import Library
from d12jax.equilibrium import bubble_point, vapour_pressure
from d12jax.equilibrium.mixture import excess_gibbs
from d12jax.workflows.vle.parameters import group_model

# By the numbers of the published subgroups.
GROUPS = {
    "CO2": {117: 1},
    "water": {16: 1},
    "methanol": {15: 1},
    "ethanol": {1: 1, 2: 1, 14: 1},
    "acetone": {1: 1, 18: 1},
    "toluene": {9: 5, 11: 1},
    "hexane": {1: 2, 2: 4},
    "limonene": {1: 2, 2: 3, 3: 1, 7: 1, 8: 1},
    "oleic acid": {1: 1, 2: 14, 6: 1, 42: 1},
    "chloroform": {50: 1},
    "acetonitrile": {40: 1},
    "ethyl acetate": {1: 1, 2: 1, 21: 1},
    "diisopropyl ether": {1: 4, 3: 1, 26: 1},
    "hexanal": {1: 1, 2: 4, 20: 1},
    "phenol": {9: 5, 17: 1},
    "methane": {118: 1},
    "nitrogen": {115: 1},
}
PAIRS = [
    *(("CO2", name) for name in list(GROUPS)[1:14]),
    ("ethanol", "water"),
    ("acetone", "chloroform"),
    ("phenol", "toluene"),
    ("acetonitrile", "water"),
    ("methane", "methanol"),
    ("nitrogen", "hexane"),
    ("hexanal", "ethyl acetate"),
]


def thermos(pair, T, x):
    return unifac.UNIFAC.from_subgroups(
        T, list(x), [GROUPS[name] for name in pair], unifac.PSRKSG, unifac.PSRKIP
    )


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_activity_coefficients_agree_with_thermo(pair, x64):
    random = np.random.default_rng(PAIRS.index(pair))
    T, x = random.uniform(280, 420), random.dirichlet([2, 2])
    gibbs = excess_gibbs(*d12jax.phase_model(pair, "psrk", "standard"), T)
    log_gamma = jax.grad(lambda n: n.sum() * gibbs(list(n / n.sum())))(x)
    np.testing.assert_allclose(np.exp(log_gamma), thermos(pair, T, x).gammas(), rtol=1e-9)


def plain_bubble_point(pair, components, T, x):
    """PSRK's textbook fugacities, with `thermo`'s activity coefficients, by successive
    substitution.
    """
    Tc, Pc = np.array([(c.Tc, c.Pc) for c in components]).T
    s = 1 - np.sqrt(T / Tc)
    C1, C2, C3 = np.array([c.constants for c in components]).T
    alphas = (
        0.42747 / 0.08664 * Tc / T * (1 + C1 * s + np.where(s > 0, C2 * s**2 + C3 * s**3, 0)) ** 2
    )
    sizes = 0.08664 * Tc / Pc

    def log_phi(z, P, pick):
        b = z @ sizes
        partial = (
            alphas
            + (np.log(thermos(pair, T, z).gammas()) + np.log(b / sizes) + sizes / b - 1) / -0.647
        )
        B = b * P / T
        A = z @ partial * B
        roots = np.roots([1, -1, A - B - B**2, -A * B])
        Z = pick(roots.real[(roots.imag == 0) & (roots.real > B)])
        return sizes / b * (Z - 1) - np.log(Z - B) - partial * np.log(1 + B / Z)

    def excess(P):
        y = np.array([0.99, 0.01])
        for _ in range(25):
            amounts = x * np.exp(log_phi(x, P, min) - log_phi(y, P, max))
            y = amounts / amounts.sum()
        return amounts.sum() - 1

    return brentq(excess, 1e4, 55e5 if pair[0] == "CO2" else 2e5, rtol=1e-10)


@pytest.mark.parametrize(
    ("pair", "T", "x1"),
    [
        (("CO2", "methanol"), 313.15, 0.2),
        (("CO2", "acetone"), 333.15, 0.4),
        (("ethanol", "water"), 351.0, 0.3),
    ],
)
def test_bubble_points_agree_with_a_plain_calculation(pair, T, x1, x64):
    model, _ = group_model("psrk", "standard", Library())
    names = [model.library.name_of(name) for name in pair]
    mixture, _ = model.mixture(names, width=3)  # With one size, all pairs share a compilation.
    x = np.array([x1, 1 - x1])
    expected = plain_bubble_point(pair, mixture.components, T, x)
    assert float(BUBBLE(model.rule, mixture, T, x).P) == pytest.approx(expected, rel=1e-6)


BUBBLE = quick_jit(bubble_point, static_argnums=0)


@pytest.mark.parametrize("name", ["CO2", "methanol", "water", "acetone", "toluene"])
def test_fitted_constants_give_the_vapour_pressure(name, x64):
    rule, mixture = d12jax.phase_model([name])
    (component,) = mixture.components
    T = component.Tc * np.linspace(0.72 if name == "CO2" else 0.5, 0.95, 8)
    ours = PRESSURE(rule, component, T)
    np.testing.assert_allclose(ours, PropsSI("P", "T", T, "Q", 0, name), rtol=0.025)


PRESSURE = jax.jit(vapour_pressure, static_argnums=0)


@pytest.mark.parametrize(
    "name", ["methanol", "water", "acetone", "toluene", "limonene", "eucalyptol", "oleic acid"]
)
def test_a_diagram_of_co2_with_any_solvent(name):
    result = d12jax.phase_diagram("CO2", name, "60degC")
    curve = result.diagrams
    assert "psrk_false_split" not in result.notes["code"].tolist()
    assert len(curve) > 100 and (curve["y1"] >= curve["x1"]).all()
    closes = name not in ("water", "oleic acid")
    assert (curve["point"].iloc[-1] == "critical") == closes
    assert not closes or 90e5 < curve["P_Pa"].iloc[-1] < 150e5


def test_ethanol_and_water_have_their_azeotrope():
    """At one atmosphere it boils at 78.2 °C, with 89 mol % of ethanol."""
    result = d12jax.phase_diagram("ethanol", "water", "78.2degC")
    top = result.diagrams.iloc[-1]
    assert top["point"] == "azeotrope"
    assert top["P_Pa"] == pytest.approx(101325, rel=0.015) and top["x1"] == pytest.approx(
        0.89, abs=0.05
    )
    assert any("poor with water" in text for text in result.warnings)
    # Two liquids.
    assert "azeotrope" not in set(d12jax.phase_diagram("toluene", "water", 350).diagrams["point"])


def test_what_is_missing_is_named():
    with pytest.raises(InputError, match="lack the group pair ACNH2/CO2"):
        d12jax.phase_model(["CO2", "aniline"])
    with pytest.raises(InputError, match="groups of caffeine are not known"):
        d12jax.phase_model(["CO2", "caffeine"])
    with pytest.raises(InputError, match="Unknown compound 'ethanoll'"):
        states = {
            "component1": ["CO2"],
            "component2": ["ethanoll"],
            "T_K": [313],
            "P_bar": [40],
            "x1": [0.3],
        }
        d12jax.vle(pd.DataFrame(states), fit="CO2/OH")
    with pytest.raises(InputError, match="does not go with the rule lcvm"):
        d12jax.phase_model(["CO2", "ethanol"], "lcvm", "standard")


def test_groups_come_from_the_structure_and_a_users_own_win():
    assert psrk.groups_of("", "CCCCCCC(C)CCCO") == {"CH3": 2, "CH2": 8, "CH": 1, "OH": 1}
    assert psrk.groups_of("", "OCCCC(C)O") == {"CH3": 1, "CH2": 3, "CH": 1, "OH": 2}
    assert psrk.groups_of("", "CC12CCC(CC1)C(C)(C)O2") == {
        "CH3": 3,
        "CH2": 4,
        "CH": 1,
        "C": 1,
        "C-O": 1,
    }
    mine = pd.DataFrame({"name": ["toluene"], "groups": ["ACH:5 AC:1 CH3:1"], "SRK_C1": [0.9]})
    (toluene,) = d12jax.phase_model(["toluene"], compounds=mine)[1].components
    assert toluene.r == pytest.approx(5 * 0.5313 + 0.3652 + 0.9011)
    assert toluene.constants == (0.9, 0.0, 0.0)


@pytest.mark.parametrize(
    ("smiles", "family"),
    [
        ("CC(C)CC", "alkane"),
        ("CC(C)(C)O", "alcohol"),
        ("CCC(=O)OCC", "ester"),
        ("CCOC(C)=O", "ester"),
        ("CCCC=O", "aldehyde"),
        ("CO", "other"),
        ("OC1CCCCC1", "other"),
        ("OCCCCO", "other"),
    ],
)
def test_families(smiles, family):
    assert psrk.family_of(psrk.groups_of("", smiles)) == family


@pytest.mark.parametrize(
    ("names", "differs"),
    [
        (["ethanol", "CO2"], True),
        (["CO2", "1-hexanol"], False),
        (["CO2", "methanol"], True),
        (["CO2", "ethanol", "1-butanol"], False),
        (["ethanol", "hexane"], False),
        (["ethanol", "1-butanol"], False),
        (["CO2", "toluene"], False),
        (["CO2", "hexane"], True),
    ],
)
def test_the_default_leaves_the_standard_values_only_where_it_was_tested(names, differs):
    assert (
        d12jax.phase_model(names) != d12jax.phase_model(names, parameters="standard")
    ) == differs


@pytest.mark.parametrize("alcohol", ["methanol", "ethanol"])
def test_liquid_co2_mixes_with_a_light_alcohol(alcohol):
    from CoolProp.CoolProp import PropsSI

    T = np.repeat([274.0, 286.0, 296.0, 303.0], 3)
    P = PropsSI("P", "T", T, "Q", 0, "CO2") + np.tile([2e5, 20e5, 200e5], 4)
    table = pd.DataFrame({"component1": "CO2", "component2": alcohol, "T_K": T, "P_Pa": P})
    assert (d12jax.vle(table).rows["tie_lines"] == 0).all()
    assert (d12jax.vle(table, parameters="standard").rows["tie_lines"] > 0).any()


def test_a_saved_result_gives_its_model_to_other_compounds(tmp_path):
    change = {"CO2/ACH:A": 100.0}
    d12jax.phase_diagram("CO2", "ethanol", 313.15, parameters=change).save(tmp_path / "result.json")
    for name in ("ethanol", "ethyl acetate", "toluene"):
        saved = d12jax.phase_model(["CO2", name], parameters=tmp_path / "result.json")
        assert saved == d12jax.phase_model(["CO2", name], parameters=change)


def test_a_prediction_gives_the_pressure_of_one_phase():
    def sentences(solvent, T, P):
        rows = d12jax.predict(solute="caffeine", solvent=solvent, T=T, P=P).rows
        return [text for text in rows["warnings"].iloc[0] if "two phases" in text]

    (sentence,) = sentences(["CO2", "ethanol:0.2"], 333.15, 60e5)
    bar = float(sentence.split()[-2])
    curve = d12jax.phase_diagram("CO2", "ethanol", 333.15).diagrams
    assert "by PSRK" in sentence
    assert bar == pytest.approx(np.interp(0.8, curve["x1"], curve["P_Pa"]) / 1e5, abs=1.5)
    assert not sentences(["CO2", "ethanol:0.2"], 333.15, bar * 1e5)
    assert "still splits at 600 bar" in sentences(["CO2", "oleic acid:0.05"], 313.15, 150e5)[0]
    (boiling,) = sentences(["water", "ethanol:0.2"], 363.15, 1e5)
    assert 1.2 <= float(boiling.split()[-2]) <= 1.5


def test_the_shipped_set_keeps_its_figures(outside):
    """docs/validation/equilibria.md gives them.

    These states were in the fit; benchmarks/accuracy/psrk.py leaves each isotherm out.
    """
    squares = {}
    for name in ("standard", "refitted", "corrected"):
        rows = d12jax.vle(outside / "vle/co2_binaries.csv", parameters=name).rows
        rows = rows[rows["x1_measured"].between(0, 1, "neither")]
        squares[name] = (rows["x1"] - rows["x1_measured"]) ** 2
    standard, default = squares["standard"], squares["corrected"]
    assert np.sqrt(squares["refitted"].mean()) == pytest.approx(0.0404, abs=3e-4)
    assert np.sqrt(standard.mean()) == pytest.approx(0.0545, abs=3e-4)
    assert np.sqrt(default.mean()) < 0.040
    assert default.isna().sum() <= standard.isna().sum()
    assert (default.groupby(rows["family"]).mean() <= standard.groupby(rows["family"]).mean()).all()
