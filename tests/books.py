"""Write rows of cells as xlsx, xls or ods, with formats, merges, errors and hidden rows."""

from typing import NamedTuple


class Formatted(NamedTuple):
    """A number with the format "0.0%", "0.0," (thousands), or one with a text: '0.0" bar"'."""

    value: float
    code: str


class Raised(NamedTuple):
    """A text with a superscript in its middle."""

    before: str
    superscript: str
    after: str


class Greek(NamedTuple):
    """A text whose middle is in the font Symbol."""

    before: str
    letter: str
    after: str


ERROR = "#DIV/0!"
FORMULA = "=0.1*2"  # It is stored without its value.


def write_xlsx(path, rows, merges, hidden):
    import openpyxl
    from openpyxl.cell.rich_text import CellRichText, TextBlock
    from openpyxl.cell.text import InlineFont

    book = openpyxl.Workbook()
    sheet = book.active
    for i, row in enumerate(rows, 1):
        sheet.row_dimensions[i].hidden = i - 1 in hidden
        for j, cell in enumerate(row, 1):
            if isinstance(cell, Formatted):
                sheet.cell(i, j, cell.value).number_format = cell.code
            elif isinstance(cell, Raised):
                raised = TextBlock(InlineFont(vertAlign="superscript"), cell.superscript)
                sheet.cell(i, j, CellRichText(cell.before, raised, cell.after))
            elif isinstance(cell, Greek):
                greek = TextBlock(InlineFont(rFont="Symbol"), cell.letter)
                sheet.cell(i, j, CellRichText(cell.before, greek, cell.after))
            else:
                sheet.cell(i, j, cell)
    for top, bottom, left, right in merges:
        sheet.merge_cells(
            start_row=top + 1, end_row=bottom + 1, start_column=left + 1, end_column=right + 1
        )
    book.save(path)


def write_xls(path, rows, merges, hidden):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate(rows):
        sheet.row(i).hidden = i in hidden
        for j, cell in enumerate(row):
            if isinstance(cell, Formatted):
                sheet.write(i, j, cell.value, xlwt.easyxf(num_format_str=cell.code))
            elif isinstance(cell, Raised):
                raised = (cell.superscript, xlwt.easyfont("escapement superscript"))
                sheet.write_rich_text(i, j, [cell.before, raised, (cell.after, xlwt.Font())])
            elif isinstance(cell, Greek):
                greek = (cell.letter, xlwt.easyfont("name Symbol"))
                sheet.write_rich_text(i, j, [cell.before, greek, (cell.after, xlwt.Font())])
            elif cell == ERROR:
                sheet.row(i).set_cell_error(j, ERROR)
            elif cell == FORMULA:
                sheet.write(i, j, xlwt.Formula(FORMULA[1:]))
            elif cell is not None:
                sheet.write(i, j, cell)
    sheet.merged_ranges.extend(merges)
    book.save(path)


def write_ods(path, rows, merges, hidden):
    from odf import opendocument, table

    book = opendocument.OpenDocumentSpreadsheet()
    sheet = table.Table(name="data")
    spans = {
        (top, left): (bottom - top + 1, right - left + 1) for top, bottom, left, right in merges
    }
    for i, row in enumerate(rows):
        line = table.TableRow(visibility="collapse" if i in hidden else "visible")
        for j, cell in enumerate(row):
            is_merged = any(
                top <= i <= bottom and left <= j <= right for top, bottom, left, right in merges
            )
            element = _ods_cell(book, cell, f"r{i}c{j}")
            if (i, j) in spans:
                element.setAttribute("numberrowsspanned", spans[i, j][0])
                element.setAttribute("numbercolumnsspanned", spans[i, j][1])
            elif is_merged:
                element = table.CoveredTableCell()
            line.addElement(element)
        sheet.addElement(line)
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


def _ods_cell(book, cell, name):
    from odf import style, table, text

    if cell is None:
        return table.TableCell()
    if isinstance(cell, Formatted):
        book.automaticstyles.addElement(_ods_format(cell.code, f"N{name}"))
        book.automaticstyles.addElement(
            style.Style(name=name, family="table-cell", datastylename=f"N{name}")
        )
        kind = "percentage" if cell.code.endswith("%") else "float"
        return table.TableCell(valuetype=kind, value=cell.value, stylename=name)
    if isinstance(cell, int | float):
        return table.TableCell(valuetype="float", value=cell)
    if cell == FORMULA:
        return table.TableCell(formula=f"of:{FORMULA}")
    element = table.TableCell(valuetype="string")
    if cell == ERROR:
        element.setAttribute("formula", "of:=1/0")
    if isinstance(cell, Raised | Greek):
        before, middle, after = cell
        font = style.Style(name=name, family="text")
        if isinstance(cell, Raised):
            font.addElement(style.TextProperties(textposition="super 58%"))
        else:
            font.addElement(style.TextProperties(fontname="Symbol"))
        book.automaticstyles.addElement(font)
        paragraph = text.P(text=before)
        paragraph.addElement(text.Span(stylename=font, text=middle))
        paragraph.addText(after)
    else:
        paragraph = text.P(text=cell)
    element.addElement(paragraph)
    return element


def _ods_format(code, name):
    from odf import number

    is_percent = code.endswith("%")
    style = number.PercentageStyle(name=name) if is_percent else number.NumberStyle(name=name)
    style.addElement(
        number.Number(decimalplaces=1, displayfactor=1000 if code.endswith(",") else 1)
    )
    style.addElement(number.Text(text="%" if is_percent else code.partition('"')[2].rstrip('"')))
    return style


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}


def write_book(folder, suffix, rows, merges=(), hidden=()):
    """A merge is (top, bottom, left, right). Those and the hidden rows are counted from 0."""
    path = folder / f"book.{suffix}"
    WRITERS[suffix](path, rows, merges, hidden)
    return path
