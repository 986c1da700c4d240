"""The look of the sheets of an xlsx workbook.

The file is a zip archive of XML parts. A cell is `<c r="C2" s="1" t="n">`, with its reference, the
number of its style and its type. In it are its value `<v>` and perhaps a formula `<f>`.
"""

import io
import itertools
import posixpath
import re
import zipfile
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from d12jax.io.workbooks.formats import Format, parse_format
from d12jax.io.workbooks.look import NO_VALUE, Font, Look, Merge, Place, error_cell, is_symbol_font

_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}  # The others keep a number's meaning.
_BEYOND_ALL = 2**20  # Rows or columns.
_TRUE = ("1", "true")
# The signs of a formula, a run of text, an error, a hidden row, a merge, a condition, or UTF-16.
_SPECIAL = re.compile(rb"""[<:][fr][ />]|t=["']e["']|hidden=["'][1t]|mergeCell|dxfId|\x00""")
_MERGE = re.compile(rb"<(?:\w+:)?mergeCell [^>]*/>")

# The types of a cell.
_NUMBER = "n"
_ERROR = "e"
_SHARED_TEXT = "s"
_OWN_TEXT = "inlineStr"
_TEXT_OF_FORMULA = "str"


class _Style(NamedTuple):
    number_format: Format | None = None
    font: Font = Font()


class _Book(NamedTuple):
    """What the sheets of a workbook share.

    Attributes:
        styles: In the order of their numbers.
        rich_texts: The shared texts that have several fonts, by their number.
        conditional: The number format that each conditional style sets, by the style's number.
        uncalculated: The program that wrote the file cannot calculate, and stored 0 for formulas.
    """

    styles: list[_Style]
    rich_texts: dict[str, Element]
    conditional: dict[str, Format | None]
    uncalculated: bool


def looks(archive: zipfile.ZipFile) -> list[Look]:
    # Programs differ in the letter case and the slashes of these names.
    paths = {path.lower().replace("\\", "/"): path for path in archive.namelist()}

    def part(path: str) -> Element:
        if path not in paths:
            return Element("absent")
        return ElementTree.fromstring(archive.read(paths[path]))

    workbook = part("xl/workbook.xml")
    calculations = workbook.findall("{*}calcPr")
    book = _Book(
        styles=_styles(part("xl/styles.xml")),
        conditional=_conditional_formats(part("xl/styles.xml")),
        rich_texts=_rich_texts(part("xl/sharedstrings.xml")),
        uncalculated=any(setting.get("fullCalcOnLoad") in _TRUE for setting in calculations),
    )
    links = part("xl/_rels/workbook.xml.rels")
    found = []
    for sheet in workbook.findall("{*}sheets/{*}sheet"):
        content = archive.read(paths[_path_of(sheet, links)])
        found.append(_look(content, book))
    return found


def without_merges(archive: zipfile.ZipFile) -> bytes:
    """A copy for calamine, which fails on a merge of whole rows or columns."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as changed:
        for path in archive.namelist():
            changed.writestr(path, _MERGE.sub(b"", archive.read(path)))
    return copy.getvalue()


def _path_of(sheet: Element, links: Element) -> str:
    targets = {link.get("Id"): link.attrib["Target"] for link in links}
    link_id = next((value for key, value in sheet.items() if key.endswith("}id")), None)
    target = targets[link_id].lower().removeprefix("xl/")
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _styles(part: Element) -> list[_Style]:
    codes = dict(_BUILT_IN_FORMATS)
    for own in part.findall("{*}numFmts/{*}numFmt"):
        codes[own.attrib["numFmtId"]] = own.get("formatCode", "")
    fonts = {str(i): _font(font) for i, font in enumerate(part.findall("{*}fonts/{*}font"))}
    styles = []
    for style in part.findall("{*}cellXfs/{*}xf"):
        code = codes.get(style.get("numFmtId", ""), "")
        font = fonts.get(style.get("fontId", ""), Font())
        styles.append(_Style(parse_format(code), font))
    return styles


def _conditional_formats(part: Element) -> dict[str, Format | None]:
    styles = enumerate(part.findall("{*}dxfs/{*}dxf"))
    formats = {str(number): style.find("{*}numFmt") for number, style in styles}
    codes = {
        number: own.get("formatCode", "") for number, own in formats.items() if own is not None
    }
    return {number: parse_format(code) for number, code in codes.items()}


def _font(properties: Element) -> Font:
    """The name of a font is `<name>` in a style, and `<rFont>` in a run of text."""
    names = properties.findall("{*}name") + properties.findall("{*}rFont")
    return Font(
        is_raised=properties.find("{*}vertAlign[@val='superscript']") is not None,
        is_symbol=any(is_symbol_font(name.get("val", "")) for name in names),
    )


def _has_runs(text: Element) -> bool:
    return text.find("{*}r") is not None


def _rich_texts(part: Element) -> dict[str, Element]:
    return {str(i): text for i, text in enumerate(part.findall("{*}si")) if _has_runs(text)}


def _shown_text(text: Element, cell_font: Font) -> str:
    """A text in several runs. A run without a font of its own has that of the cell."""
    shown = cell_font.show(text.findtext("{*}t", ""))
    for run in text.findall("{*}r"):
        properties = run.find("{*}rPr")
        font = cell_font if properties is None else _font(properties)
        shown += font.show(run.findtext("{*}t", ""))
    return shown.replace("_x000D_", "")  # The stored form of a carriage return.


def _place(reference: str, missing: int = 0) -> Place:
    """The reference "C2" is the place (1, 2). That of a whole row or column lacks one part."""
    letters = re.sub(r"[^A-Z]", "", reference.upper())
    digits = re.sub(r"\D", "", reference)
    column = 0
    for letter in letters:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(digits) - 1 if digits else missing, column - 1 if letters else missing


def _merge(reference: str) -> Merge:
    """From a reference such as "A2:B3", "1:1" or "C:C"."""
    corners = reference.split(":")
    top, left = _place(corners[0])
    bottom, right = _place(corners[-1], missing=_BEYOND_ALL)
    return Merge(range(top, bottom + 1), range(left, right + 1))


def _look(content: bytes, book: _Book) -> Look:
    look = Look()
    has_formats = any(style.number_format or style.font.is_symbol for style in book.styles)
    if not has_formats and not book.rich_texts and not _SPECIAL.search(content):
        return look  # A long, plain trace need not be parsed twice.
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.endswith("}row"):
            row = int(element.attrib["r"]) - 1 if "r" in element.attrib else row + 1
            if element.get("hidden") in _TRUE:
                look.hidden_rows.add(row)
            _note_row(look, element, row, book)
            element.clear()
        elif element.tag.endswith("}mergeCell"):
            look.merges.append(_merge(element.attrib["ref"]))
        elif element.tag.endswith("}conditionalFormatting"):
            styles = [rule.get("dxfId", "") for rule in element]
            formats = [book.conditional[style] for style in styles if style in book.conditional]
            areas = map(_merge, element.get("sqref", "").split())
            look.conditional += itertools.product(areas, formats)
    return look


def _note_row(look: Look, element: Element, row: int, book: _Book) -> None:
    namespace = element.tag.removesuffix("row")
    column = -1
    for cell in element.findall(f"{namespace}c"):
        if "r" in cell.attrib:
            _, column = _place(cell.attrib["r"])
        else:
            column += 1
        place = (row, column)
        kind = cell.get("t", _NUMBER)
        value = cell.findtext(f"{namespace}v")
        has_formula = cell.find(f"{namespace}f") is not None
        style_number = int(cell.get("s", 0))
        style = book.styles[style_number] if style_number < len(book.styles) else _Style()
        if kind == _ERROR:
            look.replaced[place] = error_cell(value or "")
        elif has_formula and _lacks_value(kind, value, book):
            look.replaced[place] = NO_VALUE
        elif kind == _SHARED_TEXT and value in book.rich_texts:
            look.replaced[place] = _shown_text(book.rich_texts[value], style.font)
        elif kind == _OWN_TEXT and len(cell) and _has_runs(cell[-1]):
            look.replaced[place] = _shown_text(cell[-1], style.font)
        elif kind != _NUMBER and style.font.is_symbol:
            look.in_symbol.append(place)
        elif value and style.number_format:
            look.formats[place] = style.number_format


def _lacks_value(kind: str, value: str | None, book: _Book) -> bool:
    """Whether a formula was stored without being calculated."""
    if book.uncalculated and value in ("", "0"):
        return True
    if kind == _TEXT_OF_FORMULA:  # A formula may well give an empty text.
        return value is None
    return kind != _OWN_TEXT and not value
