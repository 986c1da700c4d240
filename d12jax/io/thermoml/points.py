"""The data points of one data set of ThermoML.

A data set first defines its properties, variables and constraints. Each point then gives values
that refer to those definitions by number.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple
from xml.etree.ElementTree import Element

TEMPERATURE = "Temperature, K"
PRESSURE = "Pressure, kPa"
MOLE_FRACTION = "Mole fraction"
MASS_FRACTION = "Mass fraction"

Identity = tuple[str, str]  # A kind of number, and the number that a compound has in it.
Names = dict[Identity, str]

_IDENTIFIERS = ("nCompIndex", "RegNum/nOrgNum", "RegNum/nCASRNum")
# A phase and a solvent may name compounds too, but those are not the value's own.
_PLACES_OF_OWN_COMPOUND = (".", "Property-MethodID", "VariableID", "ConstraintID")
_DIRECT = "Direct value, X"
# The tag of each kind of uncertainty, and the start of the tags in it. The combined one is first,
# because it includes the uncertainty of the variables.
_UNCERTAINTIES = {"CombinedUncertainty": "nComb", "PropUncertainty": "n"}
_USUAL_CONFIDENCE = 95.0  # %
_USUAL_COVERAGE = 2.0


class Value(NamedTuple):
    """One variable, constraint or property of a data point.

    Attributes:
        name: What it is, with its unit, in the words of ThermoML.
        compound: The compound that it refers to, if any.
        solvents: The compounds that it declares to be the solvent.
        obstacle: Why the number is no measurement of the property itself. It is empty if it is one.
        uncertainty: The standard uncertainty.
    """

    name: str
    compound: str
    phase: str
    solvents: tuple[str, ...]
    at_infinite_dilution: bool
    obstacle: str
    number: float = math.nan
    uncertainty: float = math.nan


class Point(NamedTuple):
    """The `properties` were measured at the `conditions`."""

    components: list[str]
    phases: list[str]
    conditions: list[Value]
    properties: list[Value]


def text_of(element: Element, *tags: str) -> str:
    """The text of the first of these tags that is anywhere inside the element."""
    for tag in tags:
        if words := element.findtext(f".//{tag}", "").split():
            return " ".join(words)
    return ""


def identities(element: Element) -> list[Identity]:
    """The references to compounds that stand directly in the element."""
    found = []
    for kind in _IDENTIFIERS:
        for reference in element.findall(kind):
            found.append((kind, (reference.text or "").strip()))
    return found


def read_points(data_set: Element, names: Names) -> Iterator[Point]:
    components = list(_compounds(data_set, ("Component",), names))
    phases = [text_of(phase, "ePhase") for phase in data_set.findall("PhaseID")]
    definitions = _by_number(data_set, "Property", "nPropNumber")
    properties = _describe_all(definitions, names)
    variables = _describe_all(_by_number(data_set, "Variable", "nVarNumber"), names)
    constraints = []
    for element in data_set.findall("Constraint"):
        number = float(text_of(element, "nConstraintValue"))
        constraints.append(_describe(element, names)._replace(number=number))

    for point in data_set.findall("NumValues"):
        conditions = list(constraints)
        for element in point.findall("VariableValue"):
            variable = variables[text_of(element, "nVarNumber")]
            conditions.append(variable._replace(number=float(text_of(element, "nVarValue"))))
        measured = []
        for element in point.findall("PropertyValue"):
            key = text_of(element, "nPropNumber")
            measured.append(_with_number(properties[key], element, definitions[key]))
        yield Point(components, phases, conditions, measured)


def _by_number(data_set: Element, tag: str, number_tag: str) -> dict[str, Element]:
    return {text_of(element, number_tag): element for element in data_set.findall(tag)}


def _compounds(element: Element, paths: tuple[str, ...], names: Names) -> tuple[str, ...]:
    """The names of the compounds that the element refers to at these paths, each once."""
    found = []
    for path in paths:
        for inner in element.findall(path):
            found += [names[identity] for identity in identities(inner)]
    return tuple(dict.fromkeys(found))


def _describe_all(definitions: dict[str, Element], names: Names) -> dict[str, Value]:
    return {key: _describe(definition, names) for key, definition in definitions.items()}


def _describe(definition: Element, names: Names) -> Value:
    """A property, variable or constraint, still without its number."""
    own = _compounds(definition, _PLACES_OF_OWN_COMPOUND, names)
    return Value(
        name=text_of(definition, "ePropName", "VariableType/*", "ConstraintType/*"),
        compound=own[0] if own else "",
        phase=text_of(definition, "ePropPhase", "eVarPhase", "eConstraintPhase"),
        solvents=_compounds(definition, ("Solvent",), names),
        at_infinite_dilution=text_of(definition, "eStandardState").startswith("Infinite dilution"),
        obstacle=_obstacle(definition),
    )


def _obstacle(definition: Element) -> str:
    presentation = text_of(definition, "ePresentation")
    if presentation and presentation != _DIRECT:
        return f"given as {presentation!r}"
    if definition.find(".//Prediction") is not None:
        return "that is predicted, not measured"
    return ""


def _with_number(value: Value, element: Element, definition: Element) -> Value:
    written = text_of(element, "nPropValue")
    if not written:
        return value._replace(obstacle="given only as an upper or lower limit")
    return value._replace(number=float(written), uncertainty=_uncertainty(element, definition))


def _uncertainty(element: Element, definition: Element) -> float:
    """The standard uncertainty, or NaN."""
    for tag, prefix in _UNCERTAINTIES.items():
        for stated in element.findall(tag):
            if standard := text_of(stated, f"{prefix}StdUncertValue"):
                return float(standard)
            if expanded := text_of(stated, f"{prefix}ExpandUncertValue"):
                assessment = text_of(stated, f"{prefix}UncertAssessNum")
                return float(expanded) / _coverage_factor(definition, tag, assessment)
    return math.nan


def _coverage_factor(definition: Element, tag: str, assessment: str) -> float:
    prefix = _UNCERTAINTIES[tag]
    for method in definition.findall(tag):
        if text_of(method, f"{prefix}UncertAssessNum") != assessment:
            continue
        if factor := text_of(method, f"{prefix}CoverageFactor"):
            return float(factor)
        percent = float(text_of(method, f"{prefix}UncertLevOfConfid") or _USUAL_CONFIDENCE)
        if percent != _USUAL_CONFIDENCE and 1 < percent < 100:
            return NormalDist().inv_cdf(0.5 + percent / 200)
    return _USUAL_COVERAGE
