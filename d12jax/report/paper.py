"""Tables for a paper, in Word and in LaTeX, which needs only the package longtable.

A template writes thousands of cells faster than python-docx.
"""

import io
import re
import unicodedata
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.report.labels import printable
from d12jax.report.templating import fill

_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "−": "$-$",
    "√K": r"$\sqrt{\mathrm{K}}$",
    "′": "$'$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "⁄": "/",
    "→": r"$\rightarrow$",
    "∞": r"$\infty$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "®": r"\textregistered{}",
    "\N{NO-BREAK SPACE}": "~",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_SCRIPTS = re.compile(
    r"(?P<raised>[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)|(?P<lowered>[₀-₉]+)|\^(?P<power>-?\d+\.\d+)|√K|."
)
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0304": "=",
    "\u0306": "u",
    "\u0307": ".",
    "\u0308": '"',
    "\u030a": "r",
    "\u030b": "H",
    "\u030c": "v",
    "\u0327": "c",
}
_KNOWN_TO_LATEX = "ßæÆœŒøØłŁ°–—‘’“”"
_LINE_SHARE = 0.9  # The rest of a line is the space between the columns.
_BOLD = 1.3  # A heading is so much wider than plain text.
_NARROWEST, _WIDEST = 7, 30  # Characters, by which columns share the line.


class PaperTable(NamedTuple):
    """A cell may have several lines.

    Attributes:
        widths: Of the columns, as parts of the line.
        pairs: Headings above each pair of columns after the first.
        notes: Paragraphs beneath the table.
    """

    caption: str
    headings: list[str]
    widths: list[float]
    rows: list[list[str]]
    pairs: Sequence[str] = ()
    notes: Sequence[str] = ()

    @classmethod
    def of(
        cls, caption: str, columns: Mapping[str, Any], notes: Sequence[str] = ()
    ) -> "PaperTable":
        """From columns of text. The empty ones are left out."""
        frame = pd.DataFrame(columns).astype(object).fillna("").map(printable)
        frame = frame.loc[:, (frame != "").any()]
        words = [max(map(len, heading.split())) for heading in frame]
        cells = frame.map(len).quantile(0.95)
        room = np.clip(np.maximum(_BOLD * np.array(words), cells) + 3, _NARROWEST, _WIDEST)
        widths = (room / room.sum()).round(3).tolist()
        return cls(
            caption, list(map(printable, frame)), widths, frame.to_numpy().tolist(), (), notes
        )


def _piece(match: re.Match[str]) -> str:
    text = match[0]
    if match["power"]:
        return f"$^{{{match['power']}}}$"
    if match["raised"] or match["lowered"]:
        digits = unicodedata.normalize("NFKC", text).replace("−", "-")
        return f"$^{{{digits}}}$" if match["raised"] else f"$_{{{digits}}}$"
    if text in _GREEK:
        name = unicodedata.name(text).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if text.isupper() else name}$"
    if text in _ESCAPES or text.isascii() or text in _KNOWN_TO_LATEX:
        return _ESCAPES.get(text, text)
    return _spelled_out(text)


def _spelled_out(character: str) -> str:
    """Any other character by its parts, or at worst by its number."""
    parts = unicodedata.normalize("NFKD", character)
    if parts == character:
        is_dash = unicodedata.category(character) == "Pd"
        is_invisible = unicodedata.category(character) in ("Cf", "Mn")
        return "-" if is_dash else "" if is_invisible else f"{{[}}U+{ord(character):04X}{{]}}"
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    return escape(parts)


def escape(text: str) -> str:
    """LaTeX that prints this text, and runs none of it."""
    return _SCRIPTS.sub(_piece, text)


def _column(width: float) -> str:
    return rf"p{{{_LINE_SHARE * width:.3g}\linewidth}}"


def _row(cells: list[str]) -> str:
    paragraphs = (r" \par ".join(map(escape, cell.split("\n"))) for cell in cells)
    return " & ".join(rf"\raggedright {cell}" for cell in paragraphs) + r" \tabularnewline"


def _table(table: PaperTable) -> list[str]:
    head = [r"\hline"]
    if table.pairs:
        both = _column(sum(table.widths[1:3]))
        titles = [
            rf"\multicolumn{{2}}{{{both}}}{{\raggedright {escape(name)}}}" for name in table.pairs
        ]
        head.append(" & ".join(["", *titles]) + r" \\")
    head += [_row(table.headings), r"\hline"]
    return [
        rf"\begin{{longtable}}{{{''.join(map(_column, table.widths))}}}",
        rf"\caption{{{escape(table.caption)}}} \\",
        *(*head, r"\endfirsthead", *head, r"\endhead"),
        *map(_row, table.rows),
        *(r"\hline", r"\end{longtable}"),
        *(rf"\noindent {escape(paragraph)}\par" for paragraph in table.notes),
    ]


def latex(tables: list[PaperTable]) -> bytes:
    lines = [
        r"% Needs \usepackage{longtable}.",
        r"\begingroup\footnotesize\setlength{\tabcolsep}{2pt}\setlength{\LTcapwidth}{\linewidth}",
    ]
    for table in tables:
        lines += _table(table)
    return "\n".join([*lines, r"\endgroup", ""]).encode()


_PARTS = {
    "[Content_Types].xml": "word-types.xml",
    "_rels/.rels": "word-relations.xml",
    "word/document.xml": "word-document.xml",
}


def word(tables: list[PaperTable]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as package:
        for part, template in _PARTS.items():
            content = fill(template, tables=tables)
            package.writestr(zipfile.ZipInfo(part), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def in_both_formats(name: str, tables: list[PaperTable]) -> dict[str, bytes]:
    """The files for Word and LaTeX, if there is any table."""
    return {f"{name}.docx": word(tables), f"{name}.tex": latex(tables)} if tables else {}
