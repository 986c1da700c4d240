"""The table of models by system, for Word and for LaTeX, which needs only longtable.

A template writes thousands of cells faster than python-docx.
"""

import io
import re
import unicodedata
import zipfile

from d12jax.report.comparison import Block, Comparison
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
    "\N{NO-BREAK SPACE}": "~",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_SCRIPTS = re.compile(
    r"(?P<raised>[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)|(?P<lowered>[₀-₉]+)|\^(?P<power>-?\d+\.\d+)|√K|."
)
# As parts of the line's width.
_NAME_WIDTH = 0.14
_AARD_WIDTH = 0.075
_PARAMETERS_WIDTH = 0.3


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
    return _ESCAPES.get(text, text)


def escape(text: str) -> str:
    """LaTeX that prints this text, and runs none of it."""
    return _SCRIPTS.sub(_piece, text)


def _column(width: float) -> str:
    return rf"p{{{width:g}\linewidth}}"


def _row(cells: list[str]) -> str:
    return " & ".join(rf"\raggedright {cell}" for cell in cells) + r" \tabularnewline"


def _table(block: Block, caption: str) -> list[str]:
    count = len(block.columns)
    pair = _column(_PARAMETERS_WIDTH) + _column(_AARD_WIDTH)
    both = _column(_PARAMETERS_WIDTH + _AARD_WIDTH)
    titles = []
    for name in block.columns:
        titles.append(rf"\multicolumn{{2}}{{{both}}}{{\raggedright {escape(name)}}}")
    head = [
        r"\hline",
        " & ".join(["", *titles]) + r" \\",
        _row([block.corner, *["Parameters", r"AARD (\%)"] * count]),
        r"\hline",
    ]
    lines = [
        rf"\begin{{longtable}}{{{_column(_NAME_WIDTH)}{pair * count}}}",
        rf"\caption{{{escape(caption)}}} \\",
    ]
    lines += [*head, r"\endfirsthead", *head, r"\endhead"]
    for name, cells in block.rows:
        texts = [escape(name)]
        for cell in cells:
            texts += [r" \par ".join(map(escape, cell.parameters)), escape(cell.aard)]
        lines.append(_row(texts))
    return [*lines, r"\hline", r"\end{longtable}"]


def latex(table: Comparison) -> bytes:
    lines = [
        r"% Needs \usepackage{longtable}.",
        r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}",
    ]
    for block in table.blocks:
        lines += _table(block, table.caption)
    return "\n".join([*lines, r"\endgroup", ""]).encode()


_PARTS = {
    "[Content_Types].xml": "word-types.xml",
    "_rels/.rels": "word-relations.xml",
    "word/document.xml": "word-document.xml",
}


def word(table: Comparison) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as package:
        for part, template in _PARTS.items():
            content = fill(template, table=table)
            package.writestr(zipfile.ZipInfo(part), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()
