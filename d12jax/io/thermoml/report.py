"""A ThermoML file: its citation, its compounds and its data points."""

import re
from collections import Counter
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from d12jax.core.errors import InputError
from d12jax.core.notes import Note, note
from d12jax.io.files import MIB
from d12jax.io.thermoml.points import Names, Point, Value, identities, read_points, text_of

_MOST_BYTES = 64 * MIB
_BEFORE_XML = b"\xef\xbb\xbf\xff\xfe \t\r\n"  # The bytes of byte-order marks, and spaces.
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding=.([\w-]+)")
_NAME_TAGS = ("sCommonName", "sIUPACName", "sCASName", "sFormulaMolec")
_CITATION_TAGS = ("sTitle", "sPubName", "yrPubYr", "sDOI")


class NotUsable(Exception):
    """Why a value is left out, in words that follow the name of its property."""


class Report(NamedTuple):
    """`left_out` counts the values that are not used, by their property and the reason."""

    name: str
    citation: str
    formulas: dict[str, str]
    points: list[Point]
    left_out: Counter[str]

    def leave_out(self, value: Value, reason: NotUsable) -> None:
        self.left_out[f"{value.name} {reason}".strip()] += 1

    def table(self, rows: list[dict[str, Any]], wanted: str) -> tuple[pd.DataFrame, list[Note]]:
        """The rows as a frame, and a note that lists what was left out."""
        rest = "; ".join(f"{what} ({count})" for what, count in self.left_out.items() if count)
        if not rows:
            raise InputError(f"{self.name} holds no {wanted}. It holds: {rest or 'no data'}.")
        frame = pd.DataFrame(rows, index=range(1, len(rows) + 1))
        frame = frame.dropna(axis=1, how="all").assign(citation=self.citation)
        frame.attrs["name"] = self.name
        return frame, [note("thermoml_left_out", place=self.name, parts=rest)] if rest else []


def is_xml(content: bytes) -> bool:
    start = content[:200].replace(b"\0", b"")
    return start.lstrip(_BEFORE_XML).startswith(b"<")


def read_report(content: bytes, name: str) -> Report:
    root = _root(content, name)
    names: Names = {}
    formulas = {}
    for compound in root.findall("Compound"):
        compound_name = text_of(compound, *_NAME_TAGS)
        names.update(dict.fromkeys(identities(compound), compound_name))
        formulas[compound_name] = text_of(compound, "sFormulaMolec")
    points: list[Point] = []
    try:
        for data_set in root.findall("PureOrMixtureData"):
            points += read_points(data_set, names)
    except (KeyError, ValueError, ZeroDivisionError) as error:
        raise InputError(
            f"{name} has a value or a reference that is not valid ThermoML: {error}."
        ) from None
    left_out = Counter[str]()
    left_out["data sets of reactions"] = len(root.findall("ReactionData"))
    left_out["equations"] = len(root.findall("PureOrMixtureData/Equation"))
    return Report(name, _citation(root), formulas, points, left_out)


def _citation(root: Element) -> str:
    authors = [(author.text or "").strip() for author in root.findall("Citation/sAuthor")]
    parts = ["; ".join(authors)]
    parts += [root.findtext(f"Citation/{tag}", "") for tag in _CITATION_TAGS]
    return ", ".join(" ".join(part.split()) for part in parts if part)


def _root(content: bytes, name: str) -> Element:
    """The tree of the file, without namespaces."""
    if len(content) > _MOST_BYTES:
        raise InputError(f"{name} is over the limit of {_MOST_BYTES // MIB} MiB for XML.")
    content = content.lstrip(b" \t\r\n")
    try:
        # The parser itself cannot decode the Chinese, Japanese and Korean code pages.
        if declared := _DECLARED_ENCODING.match(content):
            root = ElementTree.fromstring(content.decode(declared[1].decode()))
        else:
            root = ElementTree.fromstring(content)
    except (ParseError, DefusedXmlException, ValueError, LookupError) as error:
        raise InputError(f"{name} is not well-formed XML without entities: {error}.") from None
    for element in root.iter():
        _, _, element.tag = element.tag.rpartition("}")
    if root.tag != "DataReport":
        raise InputError(f"{name} is XML, but not ThermoML: its root is <{root.tag}>.")
    return root
