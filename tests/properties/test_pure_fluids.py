"""Pure solvents: each source, the joins between them, and the honesty of the uncertainties."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from chemicals import COSTALD_compressed, Lee_Kesler, Lucas, Yamada_Gunn
from CoolProp import CoolProp
from CoolProp.CoolProp import PropsSI

import d12jax
from d12jax.fluids import saturated
from d12jax.models import Compound
from d12jax.properties.pure import liquids, reference, tables
from d12jax.properties.pure.fluid import liquid_pressure, near_state, pure_fluid
from d12jax.properties.values import Fluid

ATM = 101325.0


def known(cas, smiles, M, Tc, Pc_bar, omega):
    return Fluid(cas, cas, smiles, Compound(M=M / 1e3, Tc=Tc, Pc=Pc_bar * 1e5, omega=omega))


def drawn(smiles):
    return Fluid(smiles, "", smiles, Compound())


WATER = known("7732-18-5", "O", 18.015, 647.1, 220.6, 0.344)
ETHANOL = known("64-17-5", "CCO", 46.07, 513.9, 61.4, 0.644)
CO2 = known("124-38-9", "O=C=O", 44.01, 304.1, 73.8, 0.225)
HEXANE = known("110-54-3", "CCCCCC", 86.18, 507.6, 30.25, 0.301)
DIMETHYLBUTANE = known("79-29-8", "CC(C)C(C)C", 86.18, 500.0, 31.5, 0.247)
NITROUS_OXIDE = known("10024-97-2", "[N-]=[N+]=O", 44.01, 309.6, 72.5, 0.162)
ANILINE = known("62-53-3", "Nc1ccccc1", 93.13, 699.0, 53.1, 0.378)
SQUALANE = "CC(C)CCCC(C)CCCC(C)CCCCC(C)CCCC(C)CCCC(C)C"


@pytest.fixture(autouse=True)
def _double_precision():
    with jax.enable_x64():
        yield


def at(fluid, T, P=ATM):
    T, P = np.broadcast_arrays(np.atleast_1d(T) * 1.0, P * 1.0)
    found = pure_fluid(fluid, T, P)
    return found["rho"], found["mu"]


def covers(found, truth):
    return np.abs(np.log(found.value / truth)) < 1.96 * found.uncertainty


def test_the_correlations_match_chemicals():
    T, P, boiling, Tc, Pc, omega = 400.0, 3e7, 2e5, 570.0, 3.5e6, 0.24
    state = T, P, boiling, Tc, Pc, omega
    assert saturated.viscosity_ratio(*state) == pytest.approx(
        Lucas(T, P, Tc, Pc, omega, boiling, 1.0)
    )
    assert 1 / saturated.density_ratio(*state) == pytest.approx(COSTALD_compressed(*state, 1.0))
    assert saturated.vapour_pressure(T, Tc, Pc, omega) == pytest.approx(
        Lee_Kesler(T, Tc, Pc, omega)
    )
    assert saturated.volume(T, Tc, Pc, omega) == pytest.approx(
        Yamada_Gunn(T, Tc, Pc, omega), rel=0.02
    )


def test_the_table_of_coolprop_names_is_right():
    for cas, entry in reference.entries().items():
        assert CoolProp.get_fluid_param_string(entry.name, "CAS") == cas


@pytest.mark.parametrize(
    ("fluid", "T"), [(WATER, 400.0), (HEXANE, 343.0), (ETHANOL, 360.0), (CO2, 280.0)]
)
def test_above_its_boiling_point_a_liquid_is_saturated(fluid, T):
    P = liquid_pressure([fluid], [np.ones(1)], np.array([T]))
    name = reference.entries()[fluid.cas].name
    assert P[0] == pytest.approx(PropsSI("P", "T", T, "Q", 0, name), rel=0.002)
    assert at(fluid, T, P)[0].value == pytest.approx(PropsSI("D", "T", T, "Q", 0, name), rel=0.01)
    assert near_state(fluid, "rho", T, P[0], False) is not None


def test_a_liquid_known_only_by_its_structure_has_a_pressure():
    T = np.array([25.0, 298.15, 400.0, 600.0])
    P = liquid_pressure([drawn("CCCCCC")], [np.ones(4)], T)
    assert np.isnan(P[[0, 3]]).all() and P[1] == ATM
    assert P[2] == pytest.approx(PropsSI("P", "T", 400, "Q", 0, "Hexane"), rel=0.35)
    assert (at(drawn("CCCCCC"), T[1:3], P[1:3])[0].value > 500).all()


def test_a_mixture_boils_by_raoult():
    P = liquid_pressure([WATER, ETHANOL], [np.array([0.25]), np.array([0.75])], np.array([400.0]))
    water, ethanol = (PropsSI("P", "T", 400, "Q", 0, name) for name in ("Water", "Ethanol"))
    assert P[0] == pytest.approx(0.25 * water + 0.75 * ethanol, rel=0.002)


@pytest.mark.parametrize(
    ("fluid", "T", "P"),
    [
        (HEXANE, 343, ATM),
        (ETHANOL, 340, 2e4),
        (ETHANOL, 353, ATM),
        (CO2, 205, ATM),
        (DIMETHYLBUTANE, 340, ATM),
    ],
)
def test_a_vapour_stays_a_vapour(fluid, T, P):
    rho, mu = at(fluid, T, P)
    assert rho.value == pytest.approx(P * fluid.constants.M / 8.314 / T, rel=0.07)
    assert 5e-6 < mu.value[0] < 2e-5


def test_cold_water_is_a_liquid_that_grows_less_sure():
    rho, mu = at(WATER, [273.15, 263.15, 215.0], np.array([ATM, ATM, 3e8]))
    assert mu.value[:2] == pytest.approx([1.79e-3, 2.66e-3], rel=0.02)
    assert rho.value == pytest.approx([999.8, 998.1, 1115], rel=0.01)
    assert (np.diff(mu.value) > 0).all() and (np.diff(mu.uncertainty) > 0).all()
    assert list(mu.kind) == ["correlated", "correlated", "estimated"]


def test_a_table_is_extended_with_growing_uncertainty():
    _, mu = at(ANILINE, [298.15, 250.0, 235.0])
    assert mu.value[0] == pytest.approx(3.8e-3, rel=0.05)
    assert list(mu.kind) == ["correlated", "estimated", "estimated"]
    assert (np.diff(mu.value) > 0).all() and (np.diff(mu.uncertainty) > 0).all()


def test_a_wrong_row_is_outvoted():
    """Viswanath and Natarajan's row for isobutyl acetate gives over 10,000 Pa s."""
    wrong, right = tables.curves("110-19-0", "mu")[-2:]
    assert wrong.log.max() > 0
    ester = liquids.describe(drawn("CC(C)COC(C)=O"))
    assert liquids.choose_viscosity((wrong, right), ester.molecule, ester.estimate)[0] is right
    assert liquids.choose_viscosity((wrong,), ester.molecule, ester.estimate)[0] is None


def test_squalane():
    _, tabulated = at(Fluid("squalane", "111-01-3", SQUALANE, Compound()), 298.15)
    rho, estimated = at(drawn(SQUALANE), 298.15)
    assert tabulated.value == pytest.approx(0.028, rel=0.1)
    assert estimated.kind[0] == rho.kind[0] == "estimated"
    assert covers(estimated, 0.028) and covers(rho, 805)


def test_a_polyol_is_less_sure_than_an_alkane():
    assert (
        at(drawn("OCC(O)CCCO"), 298.15)[1].uncertainty
        > 3 * at(drawn("CCCC(C)CCCC"), 298.15)[1].uncertainty
    )


def test_dense_fluids_without_a_reference_equation():
    rho, _ = at(DIMETHYLBUTANE, 523.2, 100e5)
    assert rho.value == pytest.approx(PropsSI("D", "T", 523.2, "P", 100e5, "Isohexane"), rel=0.05)
    rho, mu = at(NITROUS_OXIDE, 313.15, 200e5)
    assert mu.value == pytest.approx(PropsSI("V", "T", 313.15, "D", rho.value[0], "CO2"), rel=0.15)
    assert (rho.kind[0], mu.kind[0]) == ("correlated", "estimated")


def test_thousands_of_bar_give_rising_values_that_grow_less_sure():
    for found in at(DIMETHYLBUTANE, 525.0, np.array([200e5, 1000e5, 2000e5, 4000e5])):
        assert (np.diff(found.value) > 0).all()
    assert (np.diff(at(ANILINE, 320.0, np.array([1e5, 500e5, 4000e5]))[1].uncertainty) > 0).all()


def test_critical_constants_alone_give_estimates_or_nothing():
    toluene = known("", "", 92.14, 591.75, 41.26, 0.266)
    T, P = np.array([400.0, 500.0, 620.0, 700.0]), 150e5
    for found, key in zip(at(toluene, T, P), "DV", strict=True):
        assert covers(found, PropsSI(key, "T", T, "P", P, "Toluene")).all()
        assert set(found.kind) == {"estimated"} and found.uncertainty.max() < 0.4
    rho, mu = at(toluene, 250.0)
    assert covers(rho, 907) and np.isnan(mu.value[0])


@pytest.mark.parametrize(
    ("fluid", "lowest", "highest", "P"),
    [
        (ETHANOL, 240, 380, 390e5),
        (DIMETHYLBUTANE, 200, 600, 100e5),
        (ANILINE, 290, 750, 200e5),
        (HEXANE, 165, 190, ATM),
    ],
)
def test_no_jump_between_sources(fluid, lowest, highest, P):
    for found, tolerance in zip(
        at(fluid, np.arange(lowest, highest, 0.5), P), (0.002, 0.01), strict=True
    ):
        assert np.abs(np.diff(np.log(found.value), 2)).max() < tolerance


def test_any_organic_liquid_thins_and_expands_on_warming():
    random = np.random.default_rng(0)
    links = [
        "C",
        "CC",
        "C(C)",
        "CO",
        "CS",
        "C(=O)O",
        "C(F)(F)",
        "c1ccc(cc1)",
        "[Si](C)(C)O",
        "C(Cl)",
        "CN(C)",
    ]
    ends = ["C", "CO", "CBr", "CC#N", "CC(=O)O", "COP(=O)(OC)OC", "CN"]
    for _ in range(40):
        smiles = "CCC" + "".join(random.choice(links, random.integers(1, 5))) + random.choice(ends)
        T = np.linspace(0.65, 0.98, 6) * liquids.describe(drawn(smiles)).estimate.Tb
        rho, mu = at(drawn(smiles), T)
        assert (np.diff(rho.value) < 0).all() and (np.diff(mu.value) < 0).all(), smiles
        assert 500 < rho.value[0] < 2000 and 1e-4 < mu.value[-1] < 1e-3, smiles


@pytest.mark.parametrize("smiles", ["", "not a molecule", "[Na+].[Cl-]", "[Hg]", "C[N+](C)(C)C"])
def test_an_odd_fluid_has_no_values(smiles):
    fluid = Fluid("odd", "1-23-4", smiles, Compound())
    assert all(np.isnan(found.value).all() for found in at(fluid, [300.0, np.nan, -5.0]))


def test_a_solvent_without_a_vapour_pressure_is_at_one_atmosphere_until_it_boils():
    salt = Fluid("salt", "", "CCn1cc[n+](C)c1.F[B-](F)(F)F", Compound(Tb=600.0))
    P = liquid_pressure([salt], [np.ones(2)], np.array([300.0, 650.0]))
    assert P[0] == ATM and np.isnan(P[1])


def test_saturated_co2_is_a_liquid_to_within_two_kelvin_of_its_critical_point():
    T = np.linspace(220, 303, 85)
    rho, _ = at(CO2, T, liquid_pressure([CO2], [np.ones(85)], T))
    assert rho.value == pytest.approx(PropsSI("D", "T", T, "Q", 0, "CO2"), rel=0.04)


def test_a_curve_that_plunges_is_cut_short():
    """ChemSep's viscosity of propylene carbonate falls to 0.01 mPa s at 464 K, where the liquid
    does not yet boil.
    """
    _, mu = at(Fluid("", "108-32-7", "CC1COC(=O)O1", Compound()), [298.15, 464.0])
    assert mu.value[0] == pytest.approx(2.5e-3, rel=0.1)
    assert mu.value[1] > 1.5e-4 and mu.kind[1] == "estimated"


def test_an_ordinary_liquid_does_not_import_coolprop():
    code = """
import sys, numpy as np
from d12jax.models import Compound
from d12jax.properties.pure.fluid import Fluid, liquid_pressure, pure_fluid
fluid, T = Fluid("aniline", "62-53-3", "Nc1ccccc1", Compound()), np.array([300.0])
assert pure_fluid(fluid, T, liquid_pressure([fluid], [np.ones(1)], T))["mu"].value > 0
assert not {"CoolProp", "thermo"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("solvent", "T", "P", "frozen"),
    [
        ("cyclohexane", "0degC", "1bar", True),
        ("cyclohexane", "25degC", "1bar", False),
        ("benzene", "20degC", "1000bar", True),
        ("water", "5degC", "1000bar", False),
    ],
)
def test_a_solvent_below_its_melting_point_draws_a_warning(solvent, T, P, frozen):
    rows = d12jax.predict(solute="toluene", solvent=solvent, T=T, P=P).rows
    assert any("frozen" in text for text in rows["warnings"][0]) == frozen
