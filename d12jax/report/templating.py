"""The templates of the page and of the Word file. Every value in them is escaped."""

from pathlib import Path
from typing import Any

import jinja2

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    trim_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


def fill(name: str, /, **values: Any) -> bytes:
    return _TEMPLATES.get_template(name).render(values).encode(errors="replace")
