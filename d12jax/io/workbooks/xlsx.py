"""The look of the sheets of an xlsx workbook."""

import io
import posixpath
import re
import zipfile
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from d12jax.io.workbooks.formats import Format, parse_format
from d12jax.io.workbooks.look import NO_VALUE, Look, Merge, error_cell, superscript

_BUILT_IN = {"9": "0%", "10": "0.00%"}  # The other built-in formats keep a number's meaning.
_TRUE = ("1", "true")
_SPECIAL = re.compile(rb"""[<:]f[ />]|t=["']e["']|hidden=["'][1t]|mergeCell|superscript|\x00""")


class _Book(NamedTuple):
    formats: list[Format | None]  # For each style.
    raised: dict[str, str]  # The shared strings that have superscripts, by their number.
    uncalculated: (
        bool  # Programs that cannot calculate store 0 for each formula, and set this flag.
    )


def looks(archive: zipfile.ZipFile) -> list[Look]:
    paths = {path.lower().replace("\\", "/"): path for path in archive.namelist()}

    def part(path: str) -> Element:
        if path not in paths:
            return Element("absent")
        return ElementTree.fromstring(archive.read(paths[path]))

    workbook = part("xl/workbook.xml")
    strings = enumerate(part("xl/sharedstrings.xml").findall("{*}si"))
    book = _Book(
        formats=_formats(part("xl/styles.xml")),
        raised={str(i): text for i, string in strings if (text := _raised_text(string))},
        uncalculated=any(e.get("fullCalcOnLoad") in _TRUE for e in workbook.findall("{*}calcPr")),
    )
    targets = {link.get("Id"): link.attrib["Target"] for link in part("xl/_rels/workbook.xml.rels")}
    found = []
    for sheet in workbook.findall("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        target = targets[link].lower().removeprefix("xl/")
        path = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
        found.append(_look(archive, paths[path], book))
    return found


def _formats(styles: Element) -> list[Format | None]:
    codes = dict(_BUILT_IN)
    for own in styles.findall("{*}numFmts/{*}numFmt"):
        codes[own.attrib["numFmtId"]] = own.get("formatCode", "")
    return [
        parse_format(codes.get(style.get("numFmtId", ""), ""))
        for style in styles.findall("{*}cellXfs/{*}xf")
    ]


def _raised_text(string: Element) -> str:
    """The text of a string that has superscripts; empty for any other string."""
    plain = shown = string.findtext("{*}t", "")
    for run in string.findall("{*}r"):
        text = run.findtext("{*}t", "")
        is_raised = run.find("{*}rPr/{*}vertAlign[@val='superscript']") is not None
        plain += text
        shown += superscript(text) if is_raised else text
    return shown if shown != plain else ""


def _place(reference: str) -> tuple[int, int]:
    """ "C2" is (1, 2)."""
    letters = re.sub(r"[^A-Z]", "", reference.upper())
    column = 0
    for letter in letters:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(re.sub(r"\D", "", reference)) - 1, column - 1


def _look(archive: zipfile.ZipFile, path: str, book: _Book) -> Look:
    look, row = Look(), -1
    content = archive.read(path)
    if not any(book.formats) and not book.raised and not _SPECIAL.search(content):
        return look  # A long, plain trace need not be parsed twice.
    with io.BytesIO(content) as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag.endswith("}row"):
                row = int(element.get("r", row + 2)) - 1
                if element.get("hidden") in _TRUE:
                    look.hidden_rows.add(row)
                _note_row(look, element, row, book)
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                corners = element.attrib["ref"].split(":")
                (top, left), (bottom, right) = _place(corners[0]), _place(corners[-1])
                look.merges.append(Merge(range(top, bottom + 1), range(left, right + 1)))
    return look


def _note_row(look: Look, element: Element, row: int, book: _Book) -> None:
    space = element.tag.removesuffix("row")
    column = -1
    for cell in element.findall(f"{space}c"):
        column = _place(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        kind, value = cell.get("t", "n"), cell.findtext(f"{space}v")
        style = int(cell.get("s", 0))
        if kind == "e":
            look.replaced[row, column] = error_cell(value or "")
        elif cell.find(f"{space}f") is not None and _lacks_value(kind, value, book):
            look.replaced[row, column] = NO_VALUE
        elif kind == "s" and value in book.raised:
            look.replaced[row, column] = book.raised[value]
        elif kind == "inlineStr" and len(cell) and (text := _raised_text(cell[-1])):
            look.replaced[row, column] = text
        elif value and style < len(book.formats) and (number_format := book.formats[style]):
            look.formats[row, column] = number_format


def _lacks_value(kind: str, value: str | None, book: _Book) -> bool:
    if book.uncalculated and value in ("", "0"):
        return True
    if kind == "str":  # A formula may well give an empty text.
        return value is None
    return kind != "inlineStr" and not value
