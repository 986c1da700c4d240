import re

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from quick import quick_jit

import d12jax
from d12jax import InputError, Parameter
from d12jax.export.patches import interpolate

ETHER = "diethyl ether"
T, P = np.array([315.0, 322.0, 331.0]), np.array([110e5, 135e5, 160e5])


def predicted(solute, solvent, T, P, columns=None, **options):
    table = pd.DataFrame({"T_K": T, "P_Pa": P, **(columns or {})})
    return (
        d12jax.predict(table, solute=solute, solvent=solvent, **options).rows["D12_m2_s"].to_numpy()
    )


def reloaded(result, folder):
    result.save(folder / f"{result.kind}.json")
    return d12jax.load(folder / f"{result.kind}.json")


def assert_slopes(function, *state, rtol=1e-5):
    slopes = quick_jit(jax.grad(function, range(len(state))))(*state)
    for slope, step in zip(slopes, np.diag(1e-5 * np.array(state)), strict=True):
        difference = (function(*(state + step)) - function(*(state - step))) / (2 * step.sum())
        np.testing.assert_allclose(slope, difference, rtol=rtol)


@pytest.fixture(scope="module")
def ethers(data):
    return d12jax.fit(data / "ethers.csv", ["dhb", "magalhaes-1"])


@pytest.fixture(scope="module")
def in_co2(ethers):
    return ethers.function(solute=ETHER, model="dhb")


@pytest.fixture(scope="module")
def in_hexane():
    return d12jax.predict(solute="benzene", solvent="hexane", T=320, P=1e5).function()


def test_it_agrees_with_predict_and_with_finite_differences(ethers, in_co2, x64):
    expected = predicted(ETHER, "CO2", T, P, model="dhb", parameters=ethers)
    np.testing.assert_allclose(jax.jit(jax.vmap(in_co2))(T, P), expected, rtol=1e-9)
    assert_slopes(in_co2, 320.0, 140e5)


def test_text_with_a_unit_is_refused_with_the_units_wanted(in_co2):
    with pytest.raises(InputError, match=r"T in K, P in Pa.*'40degC'"):
        in_co2("40degC", 150e5)


def test_text_is_refused_in_a_fraction_and_in_a_parameter(in_co2):
    solvent = {"hexane": 0.5, "heptane": 0.5}
    mixed = d12jax.predict(solute="benzene", solvent=solvent, T=300, P=1e5).function()
    with pytest.raises(InputError, match="not '5 %'"):
        mixed(300, 1e5, "5 %")
    with pytest.raises(InputError, match="not '8 cm3/mol'"):
        in_co2(320, 150e5, parameters={"VD": "8 cm3/mol"})


def test_it_works_in_32_bits(in_co2, in_hexane):
    for function in (in_co2, in_hexane):
        single = jax.jit(jax.vmap(jax.value_and_grad(function, 1)))(T, P)
        with jax.enable_x64(True):
            double = quick_jit(jax.vmap(jax.value_and_grad(function, 1)))(T.copy(), P.copy())
        assert single[0].dtype == jnp.float32
        np.testing.assert_allclose(single[0], double[0], rtol=1e-4)
        np.testing.assert_allclose(single[1], double[1], rtol=1e-3)


def test_a_model_that_needs_64_bits_says_so():
    @d12jax.model("cancelling", {})
    def cancelling(state):
        return 1e-3 * (jnp.exp(1e-9 * state.T) - 1)

    function = d12jax.predict(
        model=cancelling, solute="benzene", solvent="CO2", T=313, P=2e7
    ).function()
    with pytest.raises(TypeError, match="needs 64 bits"):
        jax.jit(function)(313.0, 2e7)


def test_an_interpolated_liquid_agrees_with_predict(in_hexane, x64):
    rng = np.random.default_rng(0)
    T, P = rng.uniform(280, 340, 50), np.exp(rng.uniform(np.log(1e5), np.log(400e5), 50))
    np.testing.assert_allclose(in_hexane(T, P), predicted("benzene", "hexane", T, P), rtol=2e-5)
    assert_slopes(in_hexane, 300.0, 50e5)


def test_there_is_no_value_outside_the_range_or_in_the_gas(in_co2, in_hexane):
    # Hexane boils at 341.4 K at 1 bar, and CO2 at 53.2 bar at 290 K.
    assert np.isfinite(in_hexane(340, 1e5)) and np.isfinite(in_co2(290, 54e5))
    outside = [
        (in_hexane, 342.0, 1e5),
        (in_hexane, 279.0, 1e5),
        (in_hexane, 300.0, 401e5),
        (in_hexane, 300.0, -1.0),
    ]
    # CO2 melts at 236 K under 1000 bar.
    assert np.isfinite(in_co2(238, 1e8)) and np.isfinite(in_co2(232, 1e7))
    outside += [(in_co2, 290.0, 52e5), (in_co2, 601.0, 2e7), (in_co2, 232.0, 1e8)]
    with_slopes = {one: quick_jit(jax.value_and_grad(one, (0, 1))) for one in (in_co2, in_hexane)}
    for function, *state in outside:
        value, slopes = with_slopes[function](*state)
        assert np.isnan([value, *slopes]).all(), state


def test_the_interpolant_is_right_or_nan_around_a_jump(x64):
    def sample(places):
        u, v = places.T
        return (np.sin(3 * u * v) + (v > 0.3 + 0.4 * u))[:, None]

    patches = interpolate(sample, np.zeros(2), np.ones(2), np.array([[0.5, 0.49]]), 1, 100_000)
    places = np.random.default_rng(0).uniform(0, 1, (4000, 2))
    errors = np.abs(jax.jit(jax.vmap(patches))(places) - sample(places))
    assert np.nanmax(errors) < 1e-6 and 0 < np.isnan(errors).mean() < 0.05


def test_a_mixed_solvent_takes_its_fractions_in_the_order_asked(x64):
    result = d12jax.predict(
        solute="benzene", solvent=["water", "methanol:0.3"], T=298, P=1e5, model="wilke-chang"
    )
    function = result.function(
        solvent=["methanol", "water"], T=("20degC", "40degC"), P=(1e5, 2e5), x=(0.5, 0.8)
    )
    expected = predicted(
        "benzene", ["water", "methanol"], [305], [1.5e5], {"x2": 0.4}, model="wilke-chang"
    )
    np.testing.assert_allclose(
        [function(305, 1.5e5, 0.6), function(305, 1.5e5, 0.4, 0.6)], expected[0], rtol=2e-5
    )
    np.testing.assert_allclose(function(298, 1e5), result.rows["D12_m2_s"][0], rtol=2e-5)
    assert np.isnan(function(305, 1.5e5, 0.3, 0.6)) and np.isnan(function(305, 1.5e5, 0.45))
    assert_slopes(function, 305.0, 1.5e5, 0.6, rtol=1e-3)
    by_mass = result.function(solvent=["water", "methanol:50wt%"], T=(290, 310), P=(1e5, 2e5))
    np.testing.assert_allclose(
        by_mass(298, 1e5), by_mass(298, 1e5, 18.015 / (18.015 + 32.042)), rtol=1e-4
    )


def test_a_fit_keeps_the_viscosities_of_its_table_without_pressures(x64):
    """Synthetic: the table's viscosities are a fifth above those of water."""
    T = np.array([288.15, 298.15, 308.15, 318.15])
    mu = 1.2e-3 * np.array([1.1376, 0.8900, 0.7191, 0.5958])
    table = pd.DataFrame({"T_K": T, "mu_Pa_s": mu, "D12_m2_s": 3e-15 * T / mu})
    result = d12jax.fit(table, "magalhaes-1", solute="benzene", solvent="water")
    np.testing.assert_allclose(result.function()(T, 101325), table["D12_m2_s"], rtol=1e-3)
    np.testing.assert_allclose(
        predicted("benzene", "water", T, 101325, parameters=result), table["D12_m2_s"], 1e-3
    )


def test_a_saved_fit_and_a_saved_prediction_from_it_give_the_same(ethers, in_co2, tmp_path, x64):
    saved = reloaded(ethers, tmp_path)
    expected = quick_jit(in_co2)(T, P)
    from_fit = saved.function(ETHER, "CO2", "dhb")
    np.testing.assert_allclose(quick_jit(from_fit)(T, P), expected, rtol=1e-9)
    prediction = d12jax.predict(solute=ETHER, solvent="CO2", T=320, P=140e5, parameters=saved)
    from_prediction = reloaded(prediction, tmp_path).function(model="dhb")
    np.testing.assert_allclose(quick_jit(from_prediction)(T, P), expected, rtol=1e-9)


def test_results_of_the_first_release_have_formulas(root):
    for name in ("fit", "fit-computed", "predict"):
        result = d12jax.load(root / "tests" / "saved" / "format1" / f"{name}.json")
        row = (result.rows if name == "predict" else result.points).iloc[0]
        model = row["model"] if name == "predict" else result.fits["model"][0]
        solvents = list(row.filter(regex=r"^solvent\d$").dropna())
        assert result.formula(row["solute"], solvents, model).excel.startswith("=")


@pytest.mark.parametrize(
    "options",
    [{"model": "dhb", "pool": True, "each": "B"}, {"model": "tlsm", "free": "solute.sigma"}],
)
def test_a_joint_fit_gives_each_solute_its_own_values(data, options, tmp_path, x64):
    result = d12jax.fit(data / "ethers.csv", **options, density="computed")
    solute = result.points["solute"].iloc[-1]
    prediction = d12jax.predict(solute=solute, solvent="CO2", T=T, P=P[0], parameters=result)
    for source in (result, reloaded(prediction, tmp_path)):
        np.testing.assert_allclose(
            quick_jit(source.function(solute))(T, P[0]), prediction.rows["D12_m2_s"], rtol=1e-9
        )


@pytest.mark.parametrize("options", [{"by": "T_K"}, {"pool": True, "each": "B:T_K"}])
def test_a_group_is_chosen_by_its_value(data, options):
    result = d12jax.fit(data / "ethers.csv", "dhb", solute=ETHER, **options)
    with pytest.raises(InputError, match=r"group=: 313\.15"):
        result.function()
    point = result.points.iloc[-1]
    with pytest.warns(UserWarning, match="from the result's own values"):
        function = result.function(group=333.15, rho=point["rho_kg_m3"])
    assert function(333.15, 1e7) == pytest.approx(point["calc:dhb"], 1e-5, abs=0)


def test_a_fit_of_an_own_model_predicts_and_is_taken_away(data, tmp_path):
    def power_law(exponent):
        @d12jax.model("power-law", {"A": Parameter(1e-9, "m2/s", free=True)})
        def model(state, A):
            return A * jnp.where(state.T > 310, state.T / 300, 1) * (1e-3 / state.mu) ** exponent

        return model

    result = d12jax.fit(data / "eucalyptol.csv", power_law(0.7))
    points = result.points[result.points["solvent2"].isna()]
    states = points[["solute", "solvent1", "T_K", "P_Pa", "mu_Pa_s"]]
    prediction = d12jax.predict(states, parameters=result)
    np.testing.assert_allclose(prediction.rows["D12_m2_s"], points["calc:power-law"], rtol=1e-9)
    assert "^0.7" in prediction.formula().excel
    function = result.function(solvent="ethanol", T=(300, 334))
    np.testing.assert_allclose(
        function(states["T_K"], states["P_Pa"]), points["calc:power-law"], rtol=1e-3
    )

    assert jax.grad(function, 1)(320.0, 50e5) < 0

    saved = reloaded(result, tmp_path)
    with pytest.raises(InputError, match="pass the Model itself"):
        d12jax.predict(states, parameters=saved)
    assert (
        saved.formula(solvent="ethanol", model=power_law(0.7), si=True).excel
        == prediction.formula(si=True).excel
    )
    with pytest.raises(InputError, match="not the model that made them"):
        saved.formula(solvent="ethanol", model=power_law(0.8))


def test_a_solvent_without_computed_properties_takes_the_users(x64):
    table = pd.DataFrame(
        {"T_K": [300, 320, 340], "mu_cP": [50, 20, 10], "D12_cm2_s": [6e-7, 1.6e-6, 3.4e-6]}
    )
    result = d12jax.fit(table, "magalhaes-1", solute="benzene", solvent="our oil")
    with pytest.raises(InputError, match="Pass mu="):
        result.function()
    function = result.function(
        mu=lambda T, P: jnp.interp(T, jnp.array([300, 320, 340]), jnp.array([0.05, 0.02, 0.01]))
    )
    assert function(320, 1e5) == pytest.approx(1.6e-10, 1e-6, abs=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solute": ETHER}, "several models"),
        ({"model": "dhb"}, "several systems"),
        ({"model": "tlsm"}, "model of this result"),
        ({"model": "dhb", "solute": "benzene"}, "no such system"),
        ({"model": "dhb", "solute": ETHER, "T": (330, 310)}, "must be a range"),
        ({"model": "dhb", "solute": ETHER, "x": (0, 1)}, "each solvent but the first"),
        ({"model": "dhb", "solute": ETHER, "x": "all"}, "each solvent but the first"),
        ({"model": "dhb", "solute": ETHER, "group": 1}, "Leave group= out"),
        ({"model": "dhb", "solute": ETHER, "rho": -1}, "positive number"),
    ],
)
def test_doubtful_arguments_are_refused(ethers, options, message):
    with pytest.raises(InputError, match=message):
        ethers.function(**options)


def test_co2_with_a_cosolvent_has_a_value_wherever_it_is_one_phase(x64):
    solvent = {"CO2": 0.95, "ethanol": 0.05}
    function = d12jax.predict(solute="caffeine", solvent=solvent, T=323.15, P=200e5).function()
    rng = np.random.default_rng(0)
    states = {"T_K": rng.uniform(283, 373, 200), "P_Pa": 50e5 * 12 ** rng.random(200)}
    states["x2"] = rng.random(200) ** 2
    table = pd.DataFrame(states).assign(solute="caffeine", solvent1="CO2", solvent2="ethanol")
    rows = d12jax.predict(table).rows
    flagged = rows["warnings"].map(lambda texts: bool(re.search("two phases|is a gas", str(texts))))
    assert 20 < flagged.sum() < 100
    expected = rows["D12_m2_s"].mask(flagged)
    np.testing.assert_allclose(function(*states.values()), expected, rtol=1e-3)


def test_it_gives_the_properties_of_the_solvent(in_co2, x64):
    from CoolProp.CoolProp import PropsSI

    assert in_co2.density(320.0, 2e7) == pytest.approx(
        PropsSI("D", "T", 320, "P", 2e7, "CO2"), 5e-3
    )
    viscosity = quick_jit(in_co2.viscosity)(320.0, 2e7)  # The model DHB does not read it.
    assert viscosity == pytest.approx(PropsSI("V", "T", 320, "P", 2e7, "CO2"), 0.03)


@pytest.mark.parametrize(
    ("options", "band"),
    [
        (None, "prediction_"),
        ({"model": "dhb"}, ""),
        ({"model": "dhb", "pool": True, "each": "B"}, ""),
        ({"model": "dhb", "shared_error": "2%"}, ""),
    ],
)
def test_draws_reproduce_the_band_of_predict(data, options, band, tmp_path, x64):
    fitted = options and d12jax.fit(data / "ethers.csv", **options, density="computed")
    result = d12jax.predict(solute=ETHER, solvent="CO2", T=320, P=140e5, parameters=fitted)
    function = reloaded(result, tmp_path).function()
    values = function(320.0, 140e5, parameters=function.draws(40_000))
    row = result.rows.iloc[0]
    expected = np.log([row[f"{band}{end}_m2_s"] / row["D12_m2_s"] for end in ("low", "high")])
    drawn = np.log(np.percentile(values, [2.5, 97.5]) / row["D12_m2_s"])
    np.testing.assert_allclose(drawn, expected, rtol=0.06)


def test_nothing_is_drawn_without_a_known_uncertainty():
    function = d12jax.predict(model="tlsm", solute=ETHER, solvent="CO2", T=320, P=2e7).function()
    with pytest.raises(InputError, match="no known uncertainty"):
        function.draws(10)
    with pytest.raises(InputError, match="parameter"):
        function(320.0, 2e7, parameters={"Q": 1.0})
