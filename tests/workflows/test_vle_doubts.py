"""Parameters of `vle` that are used far from where they were fitted."""

import numpy as np
import pandas as pd
import pytest
from chemicals.vapor_pressure import Ambrose_Walton
from thermo import PR

import d12jax
from d12jax.equilibrium import vapour_pressure


def warnings_of(first, second, T=313.0, **options):
    table = pd.DataFrame({"T_K": [T, T + 200], "P_bar": 5.0})
    return " ".join(d12jax.vle(table, components=[first, second], **options).warnings)


@pytest.mark.parametrize("name", ["squalane", "triethylene glycol"])
def test_a_curve_with_another_critical_point_stays_sound_in_the_cold(name, x64):
    rule, mixture = d12jax.phase_model([name])
    (one,) = mixture.components
    for T in (300.0, 350.0, 450.0):
        expected = Ambrose_Walton(T, one.Tc, one.Pc, one.omega)
        assert abs(np.log10(vapour_pressure(rule, one, T) / expected)) < 0.5


def test_an_extrapolated_vapour_pressure_draws_a_warning():
    assert "squalane is extrapolated from above 425 K" in warnings_of("CO2", "squalane")
    assert "extrapolated" not in warnings_of("CO2", "squalane", T=400.0)


@pytest.mark.parametrize("rule", ["lcvm", "ws"])
def test_the_refit_for_co2_draws_a_warning_without_co2(rule):
    assert "refitted for mixtures with CO2" in warnings_of("ethanol", "hexane", rule=rule)
    assert not warnings_of("ethanol", "hexane", rule=rule, parameters="published")
    assert not warnings_of("ethanol", "CO2", rule=rule)
    assert not warnings_of("decane", "hexane", rule=rule)


def test_a_pair_without_a_kij_draws_a_warning():
    given = {"rule": "pr", "parameters": {"decane/CO2:kij": 0.1}}
    assert not warnings_of("CO2", "decane", **given)
    assert "No kij is given for carbon dioxide + hexane" in warnings_of("CO2", "hexane", **given)


def test_a_plain_kij_goes_with_todays_constants_unless_it_was_fitted_with_the_papers(x64):
    rule, mixture = d12jax.phase_model(["1-octanol"], "pr")
    expected = PR(Tc=652.5, Pc=27.8e5, omega=0.596, T=400.0, P=1e5).Psat(400.0)
    assert vapour_pressure(rule, *mixture.components, 400.0) == pytest.approx(expected, rel=0.05)

    table = pd.DataFrame({"T_K": [313.0], "P_bar": 50.0})
    saved = d12jax.vle(table, "pr", components=["CO2", "1-octanol"])
    assert d12jax.phase_model(["1-octanol"], parameters=saved)[1] == mixture
    del saved.about["corrects_constants"]  # As an earlier version wrote it.
    assert d12jax.phase_model(["1-octanol"], parameters=saved)[1].components[0].Tc == 684.8
    assert d12jax.phase_model(["1-octanol"], "lcvm")[1].components[0].Tc == 684.8


def test_hydrogen_has_its_own_group():
    _, mixture = d12jax.phase_model(["hydrogen", "decane"])
    assert mixture.components[0].r == 0.416  # From the PSRK tables.


def test_a_model_for_the_solvers_gives_its_warnings():
    with pytest.warns(UserWarning, match="poor with water"):
        d12jax.phase_model(["CO2", "water"], "psrk", "standard")


def test_a_solid_draws_a_warning():
    assert "naphthalene is a solid below 353 K" in warnings_of("CO2", "naphthalene", rule="pr")
    assert "solid" not in warnings_of("CO2", "naphthalene", T=360.0, rule="pr")
    assert "solid" not in warnings_of("CO2", "water", T=273.15)


def test_fractions_of_the_other_component_draw_a_warning():
    table = pd.DataFrame({"T_K": 313.15, "P_bar": [18, 35], "x1": [0.2, 0.4], "y1": [0.97, 0.98]})
    assert not d12jax.vle(table, components=["CO2", "hexane"]).warnings
    (warning,) = d12jax.vle(table, components=["hexane", "CO2"]).warnings
    assert "mole fractions of hexane" in warning


def test_mass_fractions_draw_advice_that_can_be_followed():
    table = pd.DataFrame({"T_K": [313.15], "P_bar": 18, "x1 (wt%)": 11})
    (warning,) = d12jax.vle(table, components=["CO2", "hexane"]).warnings
    assert "Mass fractions are not read here" in warning
