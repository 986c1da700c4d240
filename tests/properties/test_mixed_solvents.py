"""The density, viscosity and phases of mixed solvents."""

import jax
import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from quick import quick_jit

import d12jax
from benchmarks.accuracy import density, viscosity
from benchmarks.accuracy.phases import verdicts
from benchmarks.accuracy.solvents import binary, named
from d12jax.core.origins import CORRELATED, ESTIMATED
from d12jax.models import Compound
from d12jax.properties.model import PropertyModel
from d12jax.properties.pure.fluid import pure_fluid
from d12jax.properties.values import Fluid

CO2 = "carbon dioxide"
UNKNOWN = Fluid("blend 7", "", "", Compound())
both = pytest.mark.parametrize("quantity", ["rho", "mu"])


def mixture(quantity, shares, T, P, route="auto"):
    fluids = [named(name) if isinstance(name, str) else name for name, _ in shares]
    return PropertyModel(quantity, route, fluids).evaluate(
        np.array([T]), np.array([P]), [np.array([x]) for _, x in shares]
    )


def says(row, words):
    return words in " ".join(row.warnings)


@pytest.mark.parametrize(("name", "code"), viscosity.COOLPROP.items())
def test_aqueous_mixtures_against_coolprop(name, code):
    generator = np.random.default_rng(0)
    w, T = generator.uniform(0.02, 0.6, 20), generator.uniform(278, 313, 20)
    moles = w / named(name).constants.M
    x = moles / (moles + (1 - w) / 18.015e-3)
    for quantity, key, tolerance in (("mu", "V", 0.1), ("rho", "D", 0.01)):
        expected = [
            PropsSI(key, "T", t, "P", 1e5, f"INCOMP::{code}[{share}]")
            for t, share in zip(T, w, strict=True)
        ]
        found = binary(quantity, "water", name, T, 1e5, x)
        assert found.value == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("acetone", CORRELATED), ("2-propanol", CORRELATED), ("tert-butanol", ESTIMATED)],
)
def test_water_and_an_organic_liquid_are_more_viscous_than_either(name, kind):
    found = binary("mu", "water", name, 313.15, 1e5, np.linspace(0, 1, 21))
    peak = found.value.argmax()
    assert 0 < peak < 20 and found.value[peak] > 1.05 * found.value[[0, -1]].max()
    assert found.kind[peak] == kind


@pytest.mark.parametrize(
    ("name", "w", "mu", "rho"),
    [("acetone", 0.1, 1.244e-3, 984.9), ("acetic acid", 0.5, 2.158e-3, 1056.2)],
)
def test_aqueous_mixtures_that_were_not_in_the_fit(name, w, mu, rho):
    """The CRC Handbook's concentrative properties of aqueous solutions, at 20 °C."""
    moles = w / named(name).constants.M
    x = moles / (moles + (1 - w) / 18.015e-3)
    assert binary("mu", "water", name, 293.15, 1e5, x).value == pytest.approx(mu, rel=0.1)
    assert binary("rho", "water", name, 293.15, 1e5, x).value == pytest.approx(rho, rel=0.015)


def test_water_stays_liquid_in_a_cold_glycol():
    found = binary("mu", "water", "ethylene glycol", 263.15, 1e5, 0.2249)
    assert found.value == pytest.approx(
        PropsSI("V", "T", 263.15, "P", 1e5, "INCOMP::MEG[0.5]"), rel=0.15
    )


@pytest.mark.parametrize(
    ("first", "second", "names", "T", "P", "tolerance"),
    [
        ("hexane", "decane", ("Hexane", "Decane"), 300.0, 1e5, 0.006),
        (CO2, "pentane", ("CO2", "Pentane"), 320.0, 200e5, 0.04),
        ("ethane", "propane", ("Ethane", "Propane"), 330.0, 150e5, 0.03),
        ("methanol", "water", ("Methanol", "Water"), 450.0, 1e5, 0.02),
    ],
)
def test_densities_against_coolprops_mixtures(first, second, names, T, P, tolerance):
    expected = PropsSI("D", "T", T, "P", P, f"{names[0]}[0.8]&{names[1]}[0.2]")
    assert binary("rho", first, second, T, P, 0.2).value == pytest.approx(expected, rel=tolerance)


def test_dissolved_co2_counts_as_a_liquid():
    """At 20 °C and 40 bar pure CO2 is a gas, four times less viscous than its liquid."""
    ethanol, expanded = binary("mu", "ethanol", CO2, 293.15, 40e5, [0.0, 0.2]).value
    co2 = (expanded / ethanol**0.8) ** 5
    assert 0.5 < co2 / PropsSI("V", "T", 293.15, "Q", 0, "CO2") < 3


@both
@pytest.mark.parametrize(
    ("first", "second", "shares", "T", "P"),
    [
        ("ethanol", CO2, (0.05, 0.3), (293.15, 293.15), (50e5, 65e5)),
        ("ethanol", CO2, (0.1, 0.9), (295.0, 310.0), (74e5, 74e5)),
        ("water", "acetone", (0.01, 0.1), (322.0, 336.0), (1e5, 1e5)),
        ("water", "ethanol", (0.05, 0.3), (345.0, 355.0), (1e5, 1e5)),
        ("decane", "propane", (0.05, 0.4), (290.0, 305.0), (9e5, 9e5)),
        ("hexane", "decane", (0.1, 0.5), (375.0, 440.0), (50e5, 50e5)),
    ],
)
def test_no_step_where_a_pure_component_would_boil(quantity, first, second, shares, T, P):
    for x in np.random.default_rng(1).uniform(*shares, 2):
        steps = np.diff(
            np.log(
                binary(quantity, first, second, np.linspace(*T, 60), np.linspace(*P, 60), x).value
            )
        )
        assert np.abs(np.diff(steps)).max() < 0.007


@both
@pytest.mark.parametrize(
    ("first", "second", "T", "P"),
    [
        (CO2, "ethanol", 308.0, 80e5),
        (CO2, "ethanol", 293.15, 57.0e5),
        (CO2, "ethanol", 293.15, 57.6e5),
        ("ethanol", CO2, 320.0, 100e5),
        ("water", "ethanol", 300.0, 1e5),
        ("water", "ethanol", 374.0, 1e5),
        ("hexane", "decane", 500.0, 50e5),
    ],
)
def test_the_pure_solvent_is_the_limit(quantity, first, second, T, P):
    found = binary(quantity, first, second, T, P, 1e-8)
    pure = pure_fluid(named(first), np.array([T]), np.array([P]))[quantity]
    assert found.value == pytest.approx(pure.value, rel=1e-4)
    assert found.uncertainty == pytest.approx(pure.uncertainty, rel=1e-3)
    assert found.kind == pure.kind


@both
def test_no_step_in_composition(quantity):
    steps = np.diff(
        np.log(binary(quantity, CO2, "ethanol", 323.15, 150e5, np.linspace(0, 1, 201)).value)
    )
    assert np.abs(np.diff(steps)).max() < 0.005


@both
def test_three_solvents_in_any_order(quantity):
    shares = [("water", 0.6), ("methanol", 0.3), ("acetonitrile", 0.1)]
    value = mixture(quantity, shares, 300.0, 1e5).value
    assert mixture(quantity, shares[::-1], 300.0, 1e5).value == pytest.approx(value, rel=1e-12)
    ends = [
        binary(quantity, "water", name, 300.0, 1e5, 0.4).value
        for name in ("acetonitrile", "methanol")
    ]
    assert min(ends) < value < max(ends)


@both
def test_an_unknown_solvent_costs_only_its_own_rows(quantity):
    assert np.isnan(mixture(quantity, [("water", 0.5), (UNKNOWN, 0.5)], 300.0, 1e5).value)
    assert mixture(quantity, [("water", 1.0), (UNKNOWN, 0.0)], 300.0, 1e5).value > 0


def test_a_named_rule_is_as_uncertain_as_it_is_far_off():
    plain, best = (
        binary("mu", "water", "ethanol", 293.15, 1e5, 0.2, route)
        for route in ("logarithmic", "auto")
    )
    assert plain.kind == ESTIMATED and plain.uncertainty > np.log(best.value / plain.value) > 0.8


@pytest.mark.parametrize(
    ("quantity", "first", "second", "state"),
    [("rho", CO2, "ethanol", (323.0, 150e5, 0.03)), ("mu", "water", "acetone", (300.0, 5e5, 0.2))],
)
def test_the_local_form_has_the_value_and_the_slopes(quantity, first, second, state):
    fluids, state = [named(first), named(second)], np.array(state)
    near = PropertyModel(quantity, "auto", fluids).near(*state[:2], [1 - state[2], state[2]])

    def function(s):
        return near.function(s[0], s[1], [1 - s[2], s[2]], [fluid.constants for fluid in fluids])

    with jax.enable_x64():
        value, slopes = map(np.asarray, quick_jit(jax.value_and_grad(function))(state))
    steps = 1e-4 * np.diag(state)
    above, below = (
        binary(quantity, first, second, *(state + sign * steps).T).value for sign in (1, -1)
    )
    assert value == pytest.approx(binary(quantity, first, second, *state).value[0], rel=1e-9)
    assert slopes * state / value == pytest.approx(
        (above - below) / 2e-4 / value, rel=1e-3, abs=1e-6
    )


@pytest.mark.parametrize(
    ("first", "second", "T", "P", "x2", "verdict"),
    [
        (CO2, "ethanol", 323.15, 60e5, 0.1, "splits"),
        (CO2, "ethanol", 323.15, 110e5, 0.1, "one phase"),
        (CO2, "methanol", 313.15, 40e5, 0.1, "splits"),
        (CO2, "acetone", 313.15, 40e5, 0.1, "splits"),
        (CO2, "water", 323.15, 200e5, 0.1, "splits"),
        (CO2, "water", 323.15, 200e5, 0.99, "not checked"),
        ("water", "hexane", 298.15, 1e5, 0.3, "splits"),
        ("acetonitrile", "hexane", 298.15, 1e5, 0.5, "splits"),
        ("water", "ethanol", 360.0, 1e5, 0.2, "splits"),
        ("hexane", "decane", 380.0, 1e5, 0.4, "splits"),
        ("water", "ethanol", 298.15, 1e5, 0.2, "one phase"),
        ("water", "tetrahydrofuran", 298.15, 1e5, 0.2, "one phase"),
        ("ethanol", "hexane", 298.15, 1e5, 0.5, "one phase"),
    ],
)
def test_two_phases_are_reported_by_a_model_that_can_tell(first, second, T, P, x2, verdict):
    assert verdicts(first, second, T, P, x2)[0] == verdict


def test_water_and_ethanol_in_a_prediction():
    row = d12jax.predict(
        solute="caffeine", solvent=["water", "ethanol:40wt%"], T=293.15, P=1e5
    ).rows.iloc[0]
    assert row.mu_Pa_s == pytest.approx(
        PropsSI("V", "T", 293.15, "P", 1e5, "INCOMP::MEA[0.4]"), rel=0.1
    )
    assert not says(row, "phase")


def test_a_gas_is_reported_without_a_density():
    T = np.array([298, 308, 318, 328, 338, 350.0])
    table = pd.DataFrame(
        {
            "solute": "benzene",
            "solvent1": "hexane",
            "T_K": T,
            "P_bar": 1.0,
            "D12_m2_s": T**3 * 1.8e-16,
        }
    )
    assert says(d12jax.fit(table.assign(mu_cP=90 / T), "wilke-chang").fits.iloc[0], "is a gas")


def test_aqueous_viscosities_against_measurements(outside):
    for name in ("1-propanol", "2-propanol", "acetonitrile", "acetone", "dimethyl sulfoxide"):
        assert viscosity.judge_with_water(name)["error"].abs().max() < 10


def test_co2_densities_against_measurements(outside):
    table = density.measurements().query("region == 'rich'")
    for name in ("butan-1-ol", "dimethylformamide", "dodecane", "thiophene"):
        rows = table[table["solvent2"] == name]
        found = binary("rho", CO2, name, rows["T_K"], rows["P"], rows["x2"]).value
        assert np.abs(found / rows["rho"] - 1).mean() < 0.03


def test_heavy_water_has_the_excess_viscosity_of_water():
    """With 30 % methanol, water is twice as viscous as the logarithmic rule says."""
    light, heavy = (
        mixture("mu", [(water, 0.7), ("methanol", 0.3)], 298.15, 1e5) for water in ("water", "D2O")
    )
    pure_ratio = PropsSI("V", "T", 298.15, "P", 1e5, "D2O") / 0.89e-3
    assert 1 < heavy.value[0] / light.value[0] < pure_ratio
    assert heavy.kind[0] == ESTIMATED


@pytest.mark.parametrize(("quantity", "key"), [("rho", "D"), ("mu", "V")])
def test_heavy_and_ordinary_water_mix_ideally(quantity, key):
    pure = [PropsSI(key, "T", 298.15, "P", 1e5, name) for name in ("water", "D2O")]
    found = mixture(quantity, [("water", 0.2), ("D2O", 0.8)], 298.15, 1e5)
    assert found.value[0] == pytest.approx(0.2 * pure[0] + 0.8 * pure[1], rel=0.005)


def test_the_source_of_a_row_names_only_its_own_methods():
    found = binary("mu", "water", "ethanol", np.array([300.0, 360.0]), 5e5, np.full(2, 0.5))
    assert ["Mamedov" in source for source in found.source] == [True, False]
