"""The look of the sheets of an ods workbook."""

import itertools
import re
import zipfile
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from d12jax.io.cells import Faulty
from d12jax.io.workbooks.formats import Format, Section, section_of
from d12jax.io.workbooks.look import NO_VALUE, Look, Merge, error_cell, superscript

_PERCENT = Format(Section(100, "%"), Section(100, "%"))
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14  # Of a sheet in LibreOffice.
_MOST_REPEATED_CELLS = 2**22


class _Styles(NamedTuple):
    formats: dict[str, Format]  # By the name of the cell style.
    raised: set[str]  # The names of the text styles that are superscripts.


def looks(archive: zipfile.ZipFile) -> list[Look]:
    parts = [
        _parse(archive, path)
        for path in ("styles.xml", "content.xml")
        if path in archive.namelist()
    ]
    styles = _styles(parts)
    return [_look(table, styles) for table in parts[-1].findall("body/spreadsheet/table")]


def _parse(archive: zipfile.ZipFile, path: str) -> Element:
    """The tree without namespaces. LibreOffice's own `value-type` overrides the standard one."""
    root = ElementTree.fromstring(archive.read(path))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        ordered = sorted(element.items(), key=lambda item: "calcext" in item[0])
        element.attrib = {key.rpartition("}")[2]: value for key, value in ordered}
    return root


def _styles(parts: list[Element]) -> _Styles:
    elements = [
        element
        for part in parts
        for group in part
        if group.tag.endswith("styles")
        for element in group
    ]
    sections = {
        e.get("name"): _section(e)
        for e in elements
        if e.tag in ("number-style", "percentage-style")
    }
    cell_styles = {e.attrib["name"]: e for e in elements if e.tag == "style" and "name" in e.attrib}
    styles = _Styles({}, set())
    for name, style in cell_styles.items():
        section = sections.get(_data_style(style, cell_styles), Section())
        if section != Section():
            styles.formats[name] = Format(section, section)
        for properties in style.findall("text-properties"):
            if re.match("super|[1-9]", properties.get("text-position", "")):
                styles.raised.add(name)
    return styles


def _data_style(style: Element, cell_styles: dict[str, Element]) -> str | None:
    """The name of a style's number format, which it may inherit."""
    for _ in cell_styles:
        parent = style.get("parent-style-name", "")
        if "data-style-name" in style.attrib or parent not in cell_styles:
            break
        style = cell_styles[parent]
    return style.get("data-style-name")


def _section(style: Element) -> Section:
    text = "".join(element.text or "" for element in style.findall("text"))
    if style.tag == "percentage-style":
        return section_of(100, text if "%" in text else f"%{text}")
    number = style.find("number")
    if number is None:
        return Section()
    return section_of(1 / float(number.get("display-factor", 1)), text)


def _look(table: Element, styles: _Styles) -> Look:
    column_styles: list[str] = []
    for column in table.iter("table-column"):
        count = min(
            int(column.get("number-columns-repeated", 1)), _MOST_COLUMNS - len(column_styles)
        )
        column_styles += [column.get("default-cell-style-name", "")] * count
    look, top = Look(), 0
    for row in table.iter("table-row"):
        rows = range(top, min(top + int(row.get("number-rows-repeated", 1)), _MOST_ROWS))
        if row.get("visibility", "visible") != "visible":
            look.hidden_rows.update(rows)
        left = 0
        for cell in row:
            columns = range(
                left, min(left + int(cell.get("number-columns-repeated", 1)), _MOST_COLUMNS)
            )
            height, width = (
                int(cell.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns")
            )
            if height * width > 1:
                look.merges.append(Merge(range(top, top + height), range(left, left + width)))
            if len(cell) or "value-type" in cell.attrib or "formula" in cell.attrib:
                if len(rows) * len(columns) > _MOST_REPEATED_CELLS:
                    raise ValueError("one cell is repeated millions of times")
                for place in itertools.product(rows, columns):
                    inherited = column_styles[place[1]] if place[1] < len(column_styles) else ""
                    style = (
                        cell.get("style-name") or row.get("default-cell-style-name") or inherited
                    )
                    _note_cell(look, place, cell, style, styles)
            left = columns.stop
        top = rows.stop
    return look


def _note_cell(
    look: Look, place: tuple[int, int], cell: Element, style: str, styles: _Styles
) -> None:
    if replacement := _fault(cell) or _raised_text(cell, styles):
        look.replaced[place] = replacement
    elif style in styles.formats:
        look.formats[place] = styles.formats[style]
    elif cell.get("value-type") == "percentage":
        look.formats[place] = _PERCENT


def _fault(cell: Element) -> Faulty | None:
    text = "".join("".join(paragraph.itertext()) for paragraph in cell.findall("p"))
    has_formula = "formula" in cell.attrib
    if cell.get("value-type") == "error" or (has_formula and _ERROR.fullmatch(text)):
        return error_cell(text)
    has_value = any(key.endswith("value") for key in cell.attrib) or cell.find("p") is not None
    return NO_VALUE if has_formula and not has_value else None


def _raised_text(cell: Element, styles: _Styles) -> Any:
    """The text of a cell that has superscripts; None for any other cell."""
    if not any(span.get("style-name") in styles.raised for span in cell.findall("p/span")):
        return None
    text = ""
    for paragraph in cell.findall("p"):
        text += " " + (paragraph.text or "")
        for child in paragraph:
            inner = "".join(child.itertext()) or " "
            text += superscript(inner) if child.get("style-name") in styles.raised else inner
            text += child.tail or ""
    return text.strip()
