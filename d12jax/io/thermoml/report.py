"""A ThermoML file as a list of data points."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from d12jax.errors import InputError
from d12jax.io.files import MOST_UNPACKED_BYTES

TEMPERATURE, PRESSURE = "Temperature, K", "Pressure, kPa"
MOLE_FRACTION, MASS_FRACTION = "Mole fraction", "Mass fraction"
_DIRECT = "Direct value, X"
_IDENTIFIERS = ("nCompIndex", "RegNum/nOrgNum", "RegNum/nCASRNum")
_USUAL_CONFIDENCE, _USUAL_COVERAGE = 95.0, 2.0


class NotUsable(Exception):
    """Why a value is left out, in words that follow the name of its property."""


class Value(NamedTuple):
    """One variable, constraint or property of a data point.

    Attributes:
        compound: The compound that it refers to, if any.
        solvents: The compounds that it declares to be the solvent.
        uncertainty: The standard uncertainty.
        obstacle: Why the number is not the property itself; empty if it is.
    """

    name: str
    compound: str
    phase: str
    solvents: tuple[str, ...]
    at_infinite_dilution: bool
    obstacle: str
    value: float = math.nan
    uncertainty: float = math.nan


class Point(NamedTuple):
    components: list[str]
    phases: list[str]
    conditions: list[Value]
    properties: list[Value]


class Report(NamedTuple):
    """`left_out` counts the values that are not used, by their property and the reason."""

    name: str
    citation: str
    formulas: dict[str, str]
    points: list[Point]
    left_out: Counter[str]

    def leave_out(self, value: Value, reason: Any = "") -> None:
        self.left_out[f"{value.name} {reason}".strip()] += 1

    def table(self, rows: list[dict[str, Any]], wanted: str) -> tuple[pd.DataFrame, list[str]]:
        """The rows as a frame, and a warning that lists what was left out."""
        rest = "; ".join(f"{what} ({count})" for what, count in self.left_out.items() if count)
        if not rows:
            raise InputError(f"{self.name} holds no {wanted}. It holds: {rest or 'no data'}.")
        frame = pd.DataFrame(rows, index=range(1, len(rows) + 1)).dropna(axis=1, how="all")
        frame = frame.assign(citation=self.citation)
        frame.attrs["name"] = self.name
        return frame, [f"{self.name}: left out: {rest}"] if rest else []


def is_xml(content: bytes) -> bool:
    return content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def read_report(content: bytes, name: str) -> Report:
    root = _root(content, name)
    names, formulas = {}, {}
    for compound in root.findall("Compound"):
        own_name = _text(compound, "sCommonName", "sIUPACName", "sCASName", "sFormulaMolec")
        names.update(dict.fromkeys(_identities(compound), own_name))
        formulas[own_name] = _text(compound, "sFormulaMolec")
    authors = "; ".join((author.text or "").strip() for author in root.findall("Citation/sAuthor"))
    parts = (root.findtext(f"Citation/{tag}") for tag in ("sTitle", "sPubName", "yrPubYr", "sDOI"))
    citation = ", ".join(" ".join(part.split()) for part in (authors, *parts) if part)
    try:
        points = [
            point for block in root.findall("PureOrMixtureData") for point in _points(block, names)
        ]
    except (KeyError, ValueError, ZeroDivisionError) as error:
        raise InputError(
            f"{name} has a value or a reference that is not valid ThermoML: {error}."
        ) from None
    left_out = Counter[str]()
    left_out["data sets of reactions"] = len(root.findall("ReactionData"))
    left_out["equations"] = len(root.findall("PureOrMixtureData/Equation"))
    return Report(name, citation, formulas, points, left_out)


def _root(content: bytes, name: str) -> Element:
    if len(content) > MOST_UNPACKED_BYTES // 8:
        raise InputError(f"{name} is over the limit of {MOST_UNPACKED_BYTES // 2**23} MiB for XML.")
    try:
        content = content.lstrip(b" \t\r\n")
        # The parser itself cannot decode the Chinese, Japanese and Korean code pages.
        declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", content)
        root = ElementTree.fromstring(content.decode(declared[1].decode()) if declared else content)
    except (ParseError, DefusedXmlException, ValueError, LookupError) as error:
        raise InputError(f"{name} is not well-formed XML without entities: {error}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "DataReport":
        raise InputError(f"{name} is XML, but not ThermoML: its root is <{root.tag}>.")
    return root


def _text(element: Element, *tags: str) -> str:
    """The text of the first of these tags that is anywhere inside the element."""
    texts = (element.findtext(f".//{tag}", "") for tag in tags)
    return next((" ".join(text.split()) for text in texts if text.strip()), "")


def _identities(element: Element) -> list[tuple[str, str]]:
    """The references to compounds that stand directly in the element.

    Each kind has its own numbering.
    """
    return [
        (path, (found.text or "").strip())
        for path in _IDENTIFIERS
        for found in element.findall(path)
    ]


def _compounds(element: Element, paths: tuple[str, ...], names: dict[Any, str]) -> tuple[str, ...]:
    found = [
        names[key]
        for path in paths
        for inner in element.findall(path)
        for key in _identities(inner)
    ]
    return tuple(dict.fromkeys(found))


def _describe(element: Element, names: dict[Any, str]) -> Value:
    """A property, variable or constraint.

    Its phase and its solvent may name compounds too, which are not its own.
    """
    own = _compounds(element, (".", "Property-MethodID", "VariableID", "ConstraintID"), names)
    presentation = _text(element, "ePresentation") or _DIRECT
    return Value(
        name=_text(element, "ePropName", "VariableType/*", "ConstraintType/*"),
        compound=own[0] if own else "",
        phase=_text(element, "ePropPhase", "eVarPhase", "eConstraintPhase"),
        solvents=_compounds(element, ("Solvent",), names),
        at_infinite_dilution=_text(element, "eStandardState").startswith("Infinite dilution"),
        obstacle="" if presentation == _DIRECT else f"given as {presentation!r}",
    )


def _uncertainty(element: Element, definition: Element) -> float:
    """The standard uncertainty.

    The combined one, which includes that of the variables, comes first.
    """
    for tag, prefix in (("CombinedUncertainty", "nComb"), ("PropUncertainty", "n")):
        for stated in element.findall(tag):
            if standard := _text(stated, f"{prefix}StdUncertValue"):
                return float(standard)
            if expanded := _text(stated, f"{prefix}ExpandUncertValue"):
                return float(expanded) / _coverage(
                    definition, tag, prefix, _text(stated, f"{prefix}UncertAssessNum")
                )
    return math.nan


def _coverage(definition: Element, tag: str, prefix: str, assessment: str) -> float:
    for about in definition.findall(tag):
        if _text(about, f"{prefix}UncertAssessNum") != assessment:
            continue
        if factor := _text(about, f"{prefix}CoverageFactor"):
            return float(factor)
        confidence = float(_text(about, f"{prefix}UncertLevOfConfid") or _USUAL_CONFIDENCE)
        if confidence != _USUAL_CONFIDENCE and 1 < confidence < 100:
            return NormalDist().inv_cdf(0.5 + confidence / 200)
    return _USUAL_COVERAGE


def _points(block: Element, names: dict[Any, str]) -> Iterator[Point]:
    components = list(_compounds(block, ("Component",), names))
    phases = [_text(phase, "ePhase") for phase in block.findall("PhaseID")]
    definitions = {_text(element, "nPropNumber"): element for element in block.findall("Property")}
    properties = {number: _describe(element, names) for number, element in definitions.items()}
    variables = {
        _text(element, "nVarNumber"): _describe(element, names)
        for element in block.findall("Variable")
    }
    fixed = [
        _describe(element, names)._replace(value=float(_text(element, "nConstraintValue")))
        for element in block.findall("Constraint")
    ]
    for row in block.findall("NumValues"):
        varied = [
            variables[_text(element, "nVarNumber")]._replace(
                value=float(_text(element, "nVarValue"))
            )
            for element in row.findall("VariableValue")
        ]
        values = []
        for element in row.findall("PropertyValue"):
            number = _text(element, "nPropNumber")
            if written := _text(element, "nPropValue"):
                uncertainty = _uncertainty(element, definitions[number])
                values.append(
                    properties[number]._replace(value=float(written), uncertainty=uncertainty)
                )
            else:
                values.append(
                    properties[number]._replace(obstacle="given only as an upper or lower limit")
                )
        yield Point(components, phases, fixed + varied, values)
