"""A table's own densities and viscosities, against its temperatures and pressures."""

import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI

import d12jax


def doubts(solvent, model, T, P, **columns):
    table = pd.DataFrame({"T_K": T, "P_Pa": P, **columns})
    result = d12jax.predict(table, model=model, solute="benzene", solvent=solvent)
    return [text for text in result.warnings if "at this T and P" in text]


def test_a_mistyped_density_is_named():
    (warning,) = doubts("CO2", "tlsm", 313.15, [200e5, 300e5], rho_kg_m3=[840, 190])
    assert "row 1" in warning and "190 kg/m³" in warning and "has 91" in warning


@pytest.mark.parametrize("solvent", ["CO2", "water", "toluene"])
def test_a_viscosity_in_the_wrong_unit_is_doubted_and_a_right_one_is_not(solvent):
    mu = PropsSI("V", "T", 313.15, "P", 200e5, solvent)
    assert not doubts(solvent, "wilke-chang", [313.15], 200e5, mu_Pa_s=mu)
    assert doubts(solvent, "wilke-chang", [313.15], 200e5, mu_Pa_s=10 * mu)


def test_a_small_error_of_the_state_near_the_critical_point_is_allowed():
    rho = PropsSI("D", "T", 305.0, "P", 76e5, "CO2")
    assert rho > 1.5 * PropsSI("D", "T", 305.5, "P", 75e5, "CO2")
    assert not doubts("CO2", "tlsm", [305.5], 75e5, rho_kg_m3=rho)


def test_a_state_beyond_the_equations_is_not_judged():
    assert not doubts("CO2", "tlsm", [700.0], 200e5, rho_kg_m3=900)
    assert not doubts("water", "tlsm", [700.0], 200e5, rho_kg_m3=900)
