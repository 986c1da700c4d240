"""What ThermoML's phases, compositions, presentations and limits mean.

All files here are synthetic.
"""

import pytest
from forms import doubts

from d12jax import InputError
from d12jax.io.measurements import read_equilibria, read_states

NUMBERS = {"carbon dioxide": 1, "ethanol": 2, "benzene": 3}
CO2, ETHANOL, BENZENE = NUMBERS
FORMULAS = {CO2: "CO2", ETHANOL: "C2H6O", BENZENE: "C6H6"}
BOILING = "Vapor or sublimation pressure, kPa"
BINARY, TRACER = "Binary diffusion coefficient, m2/s", "Tracer diffusion coefficient, m2/s"
DILUTE = "<eStandardState>Infinite dilution solute</eStandardState>"


def reference(compound):
    return f"<RegNum><nOrgNum>{NUMBERS[compound]}</nOrgNum></RegNum>" if compound else ""


def solvent(*compounds):
    return f"<Solvent>{''.join(map(reference, compounds))}</Solvent>"


def given(name, value, compound="", phase="Liquid", more=""):
    return (
        f"<Constraint><ConstraintID><ConstraintType><e>{name}</e></ConstraintType>{reference(compound)}</ConstraintID>"
        f"<ConstraintPhaseID><eConstraintPhase>{phase}</eConstraintPhase></ConstraintPhaseID>{more}"
        f"<nConstraintValue>{value}</nConstraintValue></Constraint>"
    )


def data_set(components, name, value, *conditions, compound="", phase="Liquid", more=""):
    number = value if isinstance(value, str) else f"<nPropValue>{value}</nPropValue>"
    return (
        "<PureOrMixtureData>"
        f"{''.join(f'<Component>{reference(c)}</Component>' for c in components)}"
        f"<Property><nPropNumber>1</nPropNumber><Property-MethodID><ePropName>{name}</ePropName>{reference(compound)}"
        f"</Property-MethodID><PropPhaseID><ePropPhase>{phase}</ePropPhase></PropPhaseID>{more}</Property>"
        "<PhaseID><ePhase>Liquid</ePhase></PhaseID><PhaseID><ePhase>Gas</ePhase></PhaseID>"
        f"{given('Temperature, K', 313.15)}{''.join(conditions)}"
        f"<NumValues><PropertyValue><nPropNumber>1</nPropNumber>{number}</PropertyValue></NumValues></PureOrMixtureData>"
    )


def boiling(P, *conditions, **options):
    return data_set([ETHANOL, CO2], BOILING, P, *conditions, **options)


@pytest.fixture
def report(tmp_path):
    def write(*data_sets, encoding="utf-8", formulas=FORMULAS):
        compounds = "".join(
            f"<Compound>{reference(c)}<sCommonName>{c}</sCommonName>"
            f"<sFormulaMolec>{formulas.get(c, '')}</sFormulaMolec></Compound>"
            for c in NUMBERS
        )
        text = (
            '<?xml version="1.0" '
            f'encoding="{encoding}"?><DataReport>{compounds}{"".join(data_sets)}</DataReport>'
        )
        (path := tmp_path / "data.xml").write_bytes(text.encode(encoding))
        return path

    return write


def test_a_bubble_point_and_a_dew_point_are_two_rows(report):
    bubble, dew = given("Mole fraction", 0.5, CO2), given("Mole fraction", 0.5, CO2, "Gas")
    vapour = data_set([ETHANOL, CO2], "Mole fraction", 0.01, bubble, compound=ETHANOL, phase="Gas")
    frame = read_equilibria(
        report(boiling(6000, bubble), boiling(40, dew), vapour, encoding="gbk")
    )[0].frame
    assert frame[["P_Pa", "x1", "y1"]].fillna(-1).to_numpy().tolist() == [
        [6e6, 0.5, 0.99],
        [4e4, -1, 0.5],
    ]


@pytest.mark.parametrize("formulas", [FORMULAS, {}])
@pytest.mark.parametrize(
    "share",
    [
        ("Mass fraction", 0.2, CO2),
        ("Mass fraction", 0.8, ETHANOL),
        ("Molality, mol/kg", 0.25 / 0.04401, CO2),
    ],
)
def test_compositions_become_mole_fractions(report, share, formulas):
    expected = (0.2 / 44.01) / (0.2 / 44.01 + 0.8 / 46.069)
    (table,) = read_equilibria(report(boiling(3300, given(*share)), formulas=formulas))
    assert table.values("x1")[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("unusable", "reason"),
    [
        (
            boiling(
                2,
                more="<ePresentation>Difference with the reference state, X-X(REF)</ePresentation>",
            ),
            "Difference",
        ),
        (boiling("<PropLimit><nPropUpperLimitValue>9</nPropUpperLimitValue></PropLimit>"), "limit"),
        (boiling(2, given("Volume fraction", 0.2, CO2)), "Volume fraction"),
        (boiling(2, given("Partial pressure, kPa", 1, CO2)), "Partial pressure"),
        (
            boiling(2, given("Mole fraction", 0.2, CO2, "Liquid mixture 2")),
            "not of one component in the liquid",
        ),
    ],
    ids=["difference", "limit", "volume", "partial", "second liquid"],
)
def test_what_is_not_understood_is_listed(report, unusable, reason):
    (table,) = read_equilibria(report(boiling(6000, given("Mole fraction", 0.5, CO2)), unusable))
    assert len(table.frame) == 1 and reason in doubts(table)[0]


@pytest.mark.parametrize("name", [BINARY, TRACER])
@pytest.mark.parametrize(
    ("share", "value", "key"),
    [
        ("Solvent: Mole fraction", 0.2, "x2"),
        ("Solvent: Mass fraction", 0.2, "w2"),
        ("Solvent: Amount ratio of component to other component of binary solvent", 0.25, "x2"),
        ("Mole fraction", 0.2, "x2"),
    ],
)
def test_a_tracer_in_a_mixed_solvent(report, name, share, value, key):
    conditions = (
        given("Molality, mol/kg", 0, BENZENE),
        given(share, value, ETHANOL, more=solvent(CO2, ETHANOL)),
    )
    row = read_states(report(data_set(NUMBERS, name, 1e-8, *conditions, compound=BENZENE)))[
        0
    ].frame.iloc[0]
    assert row[["solute", "solvent1", "solvent2", key]].tolist() == [BENZENE, CO2, ETHANOL, 0.2]
    assert "solvent3" not in row


def test_a_tracer_among_its_own_kind(report):
    within = given("Solvent: Mole fraction", 0.2, ETHANOL, more=solvent(CO2, ETHANOL))
    path = report(
        data_set(
            NUMBERS, TRACER, 1e-8, given("Mole fraction", 0.5, BENZENE), within, compound=BENZENE
        )
    )
    assert read_states(path)[0].frame.iloc[0][["x2", "x3"]].tolist() == [0.1, 0.5]


@pytest.mark.parametrize(
    "options", [{"compound": BENZENE, "more": DILUTE}, {"more": DILUTE + solvent(CO2)}]
)
def test_infinite_dilution(report, options):
    frame = read_states(report(data_set([BENZENE, CO2], BINARY, 1e-8, **options)))[0].frame
    assert frame[["solute", "solvent1"]].to_numpy().tolist() == [[BENZENE, CO2]]


def test_the_solute_is_never_guessed(report):
    with pytest.raises(InputError, match="which compound is the solute"):
        read_states(report(data_set([BENZENE, CO2], BINARY, 1e-8, more=DILUTE)))


def test_an_expanded_uncertainty_has_its_own_level_of_confidence(report):
    level = "<PropUncertainty><nUncertLevOfConfid>99</nUncertLevOfConfid></PropUncertainty>"
    value = "<nPropValue>1e-8</nPropValue>"
    value += "<PropUncertainty><nExpandUncertValue>2.576e-10</nExpandUncertValue></PropUncertainty>"
    (table,) = read_states(report(data_set([CO2], TRACER, value, more=level)))
    assert table.values("u_D12_m2_s")[0] == pytest.approx(1e-10, rel=1e-3, abs=0)


def test_a_point_takes_no_pressure_from_the_point_above(report):
    with_pressure = data_set([CO2], TRACER, 1e-8, given("Pressure, kPa", 9000))
    without = [data_set([compound], TRACER, 1e-9) for compound in (ETHANOL, BENZENE)]
    (table,) = read_states(report(with_pressure, *without))
    assert table.frame["P_Pa"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("compound", "declared"), [(BENZENE, ""), ("", solvent(CO2, ETHANOL))], ids=["own", "solvent"]
)
def test_an_absent_cosolvent_is_not_the_solute(report, compound, declared):
    shares = (given("Mole fraction", 0, ETHANOL), given("Mole fraction", 0.1, BENZENE))
    path = report(data_set(NUMBERS, BINARY, 1e-8, *shares, compound=compound, more=declared))
    with pytest.raises(InputError, match="at finite or unstated concentration"):
        read_states(path)


def test_the_unit_in_the_name_of_a_coefficient_is_read(report):
    (table,) = read_states(report(data_set([CO2], "Self diffusion coefficient, cm2/s", 2e-4)))
    assert table.values("D12_m2_s")[0] == pytest.approx(2e-8, rel=1e-12, abs=0)


def test_a_prediction_is_no_measurement(report):
    method = "<Prediction><ePredictionType>Group contribution</ePredictionType></Prediction>"
    with pytest.raises(InputError, match="predicted, not measured"):
        read_states(report(data_set([CO2], TRACER, 1e-8, more=method)))
