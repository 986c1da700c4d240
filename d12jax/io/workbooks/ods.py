"""The look of the sheets of an ods workbook."""

import itertools
import re
import zipfile
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from d12jax.io.cells import Faulty
from d12jax.io.workbooks.formats import PLAIN, Format, Section, section_of
from d12jax.io.workbooks.look import NO_VALUE, Font, Look, Merge, Place, error_cell, is_symbol_font

_PERCENT = Format(Section(100, "%"), Section(100, "%"))
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_RAISED_POSITION = re.compile("super|[1-9]")  # Such as "super 58%" or "33% 58%".
_NUMBER_STYLES = ("number-style", "percentage-style", "text-style")
_IF_POSITIVE = ("value()>0", "value()>=0")
_IF_NEGATIVE = "value()<0"
_MOST_ROWS = 2**20  # Of a sheet in LibreOffice.
_MOST_COLUMNS = 2**14
_MOST_REPEATED_CELLS = 2**22


class _Styles(NamedTuple):
    """What each style of a cell or of a text does, by the name of the style."""

    formats: dict[str, Format]
    fonts: dict[str, Font]


def looks(archive: zipfile.ZipFile) -> list[Look]:
    content = _parse(archive, "content.xml")
    parts = [content]
    if "styles.xml" in archive.namelist():
        parts.insert(0, _parse(archive, "styles.xml"))
    styles = _styles(parts)
    return [_look(table, styles) for table in content.findall("body/spreadsheet/table")]


def _parse(archive: zipfile.ZipFile, path: str) -> Element:
    """The tree without namespaces. LibreOffice's own `value-type` overrides the standard one."""
    root = ElementTree.fromstring(archive.read(path))
    for element in root.iter():
        element.tag = _without_namespace(element.tag)
        keys = sorted(element.attrib, key=lambda key: "calcext" in key)
        element.attrib = {_without_namespace(key): element.attrib[key] for key in keys}
    return root


def _without_namespace(name: str) -> str:
    return name.rpartition("}")[2]


def _styles(parts: list[Element]) -> _Styles:
    number_styles = {}
    cell_styles = {}
    for group in itertools.chain(*parts):
        if not group.tag.endswith("styles"):
            continue
        for style in group:
            if style.tag in _NUMBER_STYLES:
                number_styles[style.get("name", "")] = style
            elif style.tag == "style" and "name" in style.attrib:
                cell_styles[style.attrib["name"]] = style

    styles = _Styles({}, {})
    for name, style in cell_styles.items():
        number_style = number_styles.get(_number_style_name(style, cell_styles))
        if number_style is not None:
            number_format = _format(number_style, number_styles)
            if number_format != Format(PLAIN, PLAIN):
                styles.formats[name] = number_format
        for condition in style.findall("map"):
            other = cell_styles.get(condition.get("apply-style-name", ""), style)
            applied = number_styles.get(_number_style_name(other, cell_styles))
            usual = styles.formats.get(name, Format(PLAIN, PLAIN))
            if applied is not None and _format(applied, number_styles) != usual:
                styles.formats[name] = usual._replace(doubtful=True)
        for properties in style.findall("text-properties"):
            is_raised = _RAISED_POSITION.match(properties.get("text-position", "")) is not None
            font_name = properties.get("font-name") or properties.get("font-family", "")
            styles.fonts[name] = Font(is_raised, is_symbol_font(font_name))
    return styles


def _number_style_name(style: Element, cell_styles: dict[str, Element]) -> str:
    """The name of a style's number format, which it may inherit."""
    for _ in cell_styles:  # This bounds the search, even if styles inherit in a circle.
        parent = style.get("parent-style-name", "")
        if "data-style-name" in style.attrib or parent not in cell_styles:
            break
        style = cell_styles[parent]
    return style.get("data-style-name", "")


def _format(style: Element, number_styles: dict[str, Element]) -> Format:
    """A style holds only the last section of a format. It maps conditions to the others."""
    positive = negative = _section(style)
    for link in style.findall("map"):
        other = number_styles.get(link.get("apply-style-name", ""))
        if other is None:
            continue
        if link.get("condition") in _IF_POSITIVE:
            positive = _section(other)
        elif link.get("condition") == _IF_NEGATIVE:
            negative = _section(other)
    return Format(positive, negative)


def _section(style: Element) -> Section:
    text = "".join(element.text or "" for element in style.findall("text"))
    if style.tag == "percentage-style":
        return section_of(100, text if "%" in text else f"%{text}")
    numbers = style.findall("number") + style.findall("scientific-number")
    if not numbers:
        return PLAIN
    divisor = float(numbers[0].get("display-factor", 1))
    return section_of(1 / divisor, text)


def _repeated(element: Element, what: str, start: int, limit: int) -> range:
    """The "rows" or "columns" that one element stands for."""
    count = int(element.get(f"number-{what}-repeated", 1))
    return range(start, min(start + count, limit))


def _column_styles(table: Element) -> dict[int, str]:
    styles = {}
    left = 0
    for element in table.iter("table-column"):
        columns = _repeated(element, "columns", left, _MOST_COLUMNS)
        styles.update(dict.fromkeys(columns, element.get("default-cell-style-name", "")))
        left = columns.stop
    return styles


def _look(table: Element, styles: _Styles) -> Look:
    look = Look()
    column_styles = _column_styles(table)
    top = 0
    for row in table.iter("table-row"):
        rows = _repeated(row, "rows", top, _MOST_ROWS)
        if row.get("visibility", "visible") != "visible":
            look.hidden_rows.update(rows)
        left = 0
        for cell in row:
            columns = _repeated(cell, "columns", left, _MOST_COLUMNS)
            _note_merge(look, cell, top, left)
            if _has_content(cell):
                if len(rows) * len(columns) > _MOST_REPEATED_CELLS:
                    raise ValueError("one cell is repeated millions of times")
                own_style = cell.get("style-name") or row.get("default-cell-style-name")
                for i, j in itertools.product(rows, columns):
                    _note_cell(look, (i, j), cell, own_style or column_styles.get(j, ""), styles)
            left = columns.stop
        top = rows.stop
    return look


def _has_content(cell: Element) -> bool:
    return len(cell) > 0 or "value-type" in cell.attrib or "formula" in cell.attrib


def _note_merge(look: Look, cell: Element, top: int, left: int) -> None:
    height = int(cell.get("number-rows-spanned", 1))
    width = int(cell.get("number-columns-spanned", 1))
    if height * width > 1:
        look.merges.append(Merge(range(top, top + height), range(left, left + width)))


def _note_cell(look: Look, place: Place, cell: Element, style: str, styles: _Styles) -> None:
    if fault := _fault(cell):
        look.replaced[place] = fault
    elif cell.get("value-type") == "string" and cell.find("p/span") is not None:
        look.replaced[place] = _shown_text(cell, styles.fonts.get(style, Font()), styles)
    elif cell.get("value-type") == "string" and styles.fonts.get(style, Font()).is_symbol:
        look.in_symbol.append(place)
    elif style in styles.formats:
        look.formats[place] = styles.formats[style]
    elif cell.get("value-type") == "percentage":
        look.formats[place] = _PERCENT


def _fault(cell: Element) -> Faulty | None:
    paragraphs = cell.findall("p")
    text = "".join("".join(paragraph.itertext()) for paragraph in paragraphs)
    if cell.get("value-type") == "error":
        return error_cell(text)
    if "formula" not in cell.attrib:
        return None
    if _ERROR.fullmatch(text):
        return error_cell(text)
    has_value = bool(paragraphs) or any(key.endswith("value") for key in cell.attrib)
    return None if has_value else NO_VALUE


def _shown_text(cell: Element, cell_font: Font, styles: _Styles) -> str:
    """The text of a cell in which some spans have a font of their own."""
    text = ""
    for paragraph in cell.findall("p"):
        text += " " + cell_font.show(paragraph.text or "")
        for span in paragraph:
            font = styles.fonts.get(span.get("style-name", ""), cell_font)
            inner = "".join(span.itertext()) or " "  # A space is stored as an empty element.
            text += font.show(inner) + cell_font.show(span.tail or "")
    return text.strip()
