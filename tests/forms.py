"""The ways in which people and spreadsheets save a table. Each writes rows of text to a folder."""

import csv
import io
import re

import pandas as pd

from d12jax.core.notes import INFO

NUMBER = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")


def numbers(rows, change):
    return [[change(cell) if NUMBER.fullmatch(cell) else cell for cell in row] for row in rows]


def text(separator=",", encoding="utf-8", newline="\n", change=lambda rows: rows, **options):
    def write(rows, folder):
        stream = io.StringIO()
        csv.writer(stream, delimiter=separator, lineterminator=newline, **options).writerows(
            change(rows)
        )
        (path := folder / "table.txt").write_bytes(stream.getvalue().encode(encoding))
        return path

    return write


def workbook(suffix, as_text=False):
    def write(rows, folder):
        path = folder / f"table.{suffix}"
        rows = [["Table 1. Results"], [], *(rows if as_text else numbers(rows, float))]
        if suffix == "xls":
            import xlwt

            book = xlwt.Workbook()
            sheet = book.add_sheet("data")
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell)
            book.save(path)
        else:
            pd.DataFrame(map(pd.Series, rows)).to_excel(path, header=False, index=False, startcol=1)
        return path

    return write


def commas(rows):
    return numbers(rows, lambda cell: cell.replace(".", ","))


def typeset(cell):
    mantissa, exponent = f"{float(cell):.12e}".split("e")
    raised = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{mantissa}×10{raised}".replace("-", "−")


FORMS = {
    "tabs": text("\t"),
    "byte-order mark and CRLF": text(encoding="utf-8-sig", newline="\r\n"),
    "CR": text(newline="\r"),
    "UTF-16": text("\t", "utf-16", "\r\n"),
    "UTF-16 without a mark": text(encoding="utf-16-be"),
    "Windows code page": text(
        encoding="cp1252", change=lambda rows: [["Résultats à 25 °C"], *rows]
    ),
    "Cyrillic code page": text(
        encoding="cp1251",
        change=lambda rows: [["Результаты измерений коэффициента диффузии"], *rows],
    ),
    "Chinese code page": text(encoding="gbk", change=lambda rows: [["扩散系数"], *rows]),
    "semicolons and decimal commas": text(";", change=commas),
    "tabs and decimal commas": text("\t", change=commas),
    "quoted decimal commas": text(change=commas),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "Excel's separator line": text(";", change=lambda rows: [["sep=", ""], *rows]),
    "title and footnotes": text(
        change=lambda rows: [["Table 1. Results"], [], *rows, [], ["a Calculated", " not measured"]]
    ),
    "empty rows": text(
        change=lambda rows: [rows[0], [], *rows[1:3], [""] * len(rows[0]), *rows[3:], []]
    ),
    "empty columns": text(change=lambda rows: [["", *row, "", ""] for row in rows]),
    "upper case": text(change=lambda rows: [[cell.upper() for cell in rows[0]], *rows[1:]]),
    "spaces": text(change=lambda rows: [[f" {cell}\u00a0" for cell in row] for row in rows]),
    "typeset numbers": text(change=lambda rows: numbers(rows, typeset)),
    "xlsx": workbook("xlsx"),
    "xlsx with numbers as text": workbook("xlsx", as_text=True),
    "xls": workbook("xls"),
    "ods": workbook("ods"),
}


def doubts(table):
    """The sentences of its warnings."""
    return [one.message for one in table.notes if one.severity != INFO]
