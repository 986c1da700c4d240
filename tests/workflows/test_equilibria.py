import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from thermo import PRMIX

import d12jax
from d12jax import InputError
from d12jax.compounds.groups import parameter_set

STATES = pd.DataFrame(
    [("CO2", "ethanol", T, P) for T in (305.0, 330.0, 360.0) for P in (15, 30, 45, 60)],
    columns=["component1", "component2", "T_K", "P_bar"],
)
TRUTH = {"CO2/OH:A": 180.0, "OH/CO2:A": 420.0, "OH:area": 0.9}


def synthetic(rule, parameters):
    rows = d12jax.vle(STATES, rule, parameters).rows
    return STATES.assign(
        x1=rows["x1"].where(rows.index % 4 > 0), y1=rows["y1"].where(rows.index % 3 > 0)
    )


@pytest.mark.parametrize("objective", ["compositions", "bubble"])
def test_a_regression_recovers_known_parameters(objective):
    start = parameter_set("psrk", "published")
    table, free = synthetic("psrk", start | TRUTH), ["CO2/OH:A", "OH:area"]
    result = d12jax.vle(
        table, "psrk", start | {"OH:area": 1.05}, fit=free, objective=objective, cross_validate=True
    )
    np.testing.assert_allclose(result.parameters["value"], list(TRUTH.values()), rtol=1e-5)
    np.testing.assert_allclose(result.rows["x1_held_out"], result.rows["x1"], atol=1e-6)
    np.testing.assert_allclose(d12jax.vle(STATES, parameters=result).rows["x1"], result.rows["x1"])


def test_a_plain_kij_and_the_penalty_for_a_missing_tie_line():
    table = synthetic("pr", {"carbon dioxide/ethanol:kij": 0.07})
    table.loc[12] = "CO2", "ethanol", 313.0, 400, 0.9, np.nan
    result = d12jax.vle(table, "pr", fit="kij")
    assert result.rows["status"].tolist() == ["ok"] * 12 + ["no_tie_line"]
    assert result.deviations()["no_tie_line"].tolist() == [1]
    assert result.solution.objective[0] >= 0.15**2
    assert d12jax.vle(table[:12], "pr", fit="kij").parameters["value"][0] == pytest.approx(
        0.07, rel=1e-5
    )


def test_a_kij_holds_however_its_pair_is_written():
    table = synthetic("pr", {"carbon dioxide/ethanol:kij": 0.07})
    pd.testing.assert_frame_equal(synthetic("pr", {"Ethanol/CO2:kij": 0.07}), table)
    reverse = table.assign(component1="ethanol", component2="CO2", x1=1 - table["x1"], y1=np.nan)
    both = pd.concat([table[:6], reverse[6:]])
    result = d12jax.vle(both, "pr", {"ethanol/CO2:kij": 0.2}, fit="kij")
    assert result.parameters["value"].tolist() == pytest.approx([0.07], rel=1e-5)
    assert result.deviations()["rms_x1"].max() < 1e-6


@pytest.mark.parametrize(
    ("rule", "name"),
    [("psrk", "CO2/ethanol:kij"), ("psrk", "co2/oh:A"), ("pr", "kij"), ("ws", "CO2:SRK_C1")],
)
def test_a_parameter_that_would_have_no_effect_is_refused(rule, name):
    with pytest.raises(InputError, match=r"no parameter|main group"):
        d12jax.phase_model(["CO2", "ethanol"], rule, {name: 0.1})


def test_x_is_the_liquid_on_both_sides_of_an_azeotrope():
    names, kij = ["CO2", "ethane"], {"carbon dioxide/ethane:kij": 0.13}
    curve = d12jax.phase_diagram(*names, 250.0, "pr", kij).diagrams.query("point == ''")
    assert (curve["y1"] > curve["x1"]).any() and (curve["y1"] < curve["x1"]).any()
    _, mixture = d12jax.phase_model(names, "pr")
    Tc, Pc, omega = ([one[i] for one in mixture.components] for i in range(3))

    def theirs(z, P):
        return PRMIX(Tc, Pc, omega, [z, 1 - z], [[0, 0.13], [0.13, 0]], T=250.0, P=P)

    for row in curve[::5].itertuples():
        liquid, gas = theirs(row.x1, row.P_Pa), theirs(row.y1, row.P_Pa)
        np.testing.assert_allclose(liquid.fugacities_l, gas.fugacities_g, rtol=1e-3)
    past_azeotrope = curve.query("y1 < x1 - 0.02").drop(columns=["branch", "point"])
    fitted = d12jax.vle(past_azeotrope[:12], "pr", fit="kij")
    assert fitted.parameters["value"][0] == pytest.approx(0.13, rel=1e-4)
    assert fitted.deviations()["rms_x1"][0] < 1e-3


def test_the_pressure_of_a_mixture_is_no_vapour_pressure():
    with pytest.raises(InputError, match="pure component1"):
        d12jax.vle(STATES.assign(T_K=280.0, x1=0.5), objective="vapour-pressure")


def test_vapour_pressure_constants():
    T = np.linspace(235, 300, 14)
    table = pd.DataFrame(
        {"component1": "CO2", "T_K": T, "P_Pa": PropsSI("P", "T", T, "Q", 0, "CO2")}
    )
    result = d12jax.vle(table, "psrk", "published", objective="vapour-pressure")
    np.testing.assert_allclose(result.rows["P_calculated_Pa"], table["P_Pa"], rtol=2e-3)
    assert result.about["values"]["carbon dioxide:SRK_C1"] == pytest.approx(0.88, abs=0.05)


def test_diagrams_close_and_the_default_has_no_false_liquid_split():
    curves = d12jax.phase_diagram(
        "CO2", "ethanol", [283.15, 291.15, 298.15, 304.2, 308.15, 313.15, 333.15, 373.15]
    ).diagrams
    assert (curves["branch"] == 0).all()
    for T, curve in curves.groupby("T_K"):
        assert (curve["x1"].diff().dropna() > 0).all()
        assert curve["point"].iloc[0] == "pure" and curve["x1"].iloc[-1] == curve["y1"].iloc[-1]
        assert T < 305 or curve["point"].iloc[-1] == "critical"
    assert (
        d12jax.phase_diagram("CO2", "ethanol", 313.15, "psrk", "published").diagrams["branch"] == 1
    ).any()


def test_a_compound_by_its_groups_and_missing_pairs():
    table = STATES.assign(component2="1-hexanol")
    with pytest.raises(InputError, match="groups of 1-hexanol are not known"):
        d12jax.vle(table, "psrk", "revised")
    mine = pd.DataFrame({"name": ["1-hexanol"], "groups": ["CH3:1 CH2:5 OH:1"]})
    ours, pentanol, butanol = (
        d12jax.vle(STATES.assign(component2=name), "psrk", "revised", compounds=mine).rows["x1"]
        for name in ("1-hexanol", "1-pentanol", "1-butanol")
    )
    # The series is extrapolated: the paper's octanol has an outdated Tc, and lies off it.
    np.testing.assert_allclose(ours, 2 * pentanol - butanol, atol=0.03)
    with pytest.raises(InputError, match=r"lack the group pair (CHO/CO2|CO2/CHO)"):
        d12jax.vle(STATES.assign(component2="butanal"), "lcvm", "published")


@pytest.mark.parametrize(
    ("rule", "errors", "lacking"),
    [
        ("psrk", [0.066, 0.034, 0.094], [26, 77, 18]),
        ("lcvm", [0.104, 0.040, 0.062], [82, 91, 13]),
        ("ws", [0.198, 0.052, 0.074], [215, 7, 14]),
    ],
)
def test_all_measured_states(outside, rule, errors, lacking):
    """The figures, for alcohols, alkanes and esters, come with the data."""
    rows = d12jax.vle(outside / "vle/co2_binaries.csv", rule, "revised").rows
    assert len(rows) == 2998 and rows[["x1", "y1"]][rows["status"] == "ok"].notna().all(axis=None)
    added = [
        "2-butanol",
        "2-pentanol",
        "3-pentanol",
        "tert-butanol",
        "isopropyl acetate",
        "hexanal",
        "nonanal",
    ]
    rows = rows[rows["x1_measured"].between(0, 1, "neither") & ~rows["component2"].isin(added)]
    squares = ((rows["x1"] - rows["x1_measured"]) ** 2).groupby(rows["family"])
    np.testing.assert_allclose(np.sqrt(squares.mean()), errors, atol=1e-3)
    np.testing.assert_allclose(squares.size() - squares.count(), lacking, atol=4)
