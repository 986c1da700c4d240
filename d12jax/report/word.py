"""The table of models by system, for Word.

A template writes thousands of cells faster than python-docx.
"""

import io
import zipfile

from d12jax.report.comparison import Comparison
from d12jax.report.templating import fill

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
