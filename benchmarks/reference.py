"""Write the reference pages from the docstrings: `python -m benchmarks.reference`."""

import importlib
import inspect
import re
import textwrap
from pathlib import Path

from d12jax.models import MODELS, description

DOCS = Path(__file__).parents[1] / "docs"
MARK = "<!-- The rest of this page is written by `python -m benchmarks.reference`. -->"
ENTRY = re.compile(r"^    \*{0,2}(\w+(?:, \w+)*): \S", re.MULTILINE)
MODULES = (
    "d12jax",
    "d12jax.uncertainty",
    "d12jax.equilibrium",
    "d12jax.fluids.cubic",
    "d12jax.fluids.co2",
    "d12jax.fluids.ethanol",
    "d12jax.fluids.mixing",
    "d12jax.fluids.pseudo",
    "d12jax.fluids.estimates",
    "d12jax.dispersion.tube",
    "d12jax.dispersion.shapes",
    "d12jax.report.plots",
)


def public_objects():
    """The functions and classes that docs/api.md promises, by their full names."""
    found = {}
    for module_name in MODULES:
        module = importlib.import_module(module_name)
        for name in _public_names(module):
            item = getattr(module, name)
            if callable(item):
                found[f"{module_name}.{name}"] = item
    found["d12jax.solve.map_rows"] = importlib.import_module("d12jax.solve").map_rows
    return found


def _public_names(module):
    if hasattr(module, "__all__"):
        return module.__all__
    names = []
    for name, item in vars(module).items():
        if getattr(item, "__module__", "") == module.__name__ and not name.startswith("_"):
            names.append(name)
    return names


def public_methods():
    """The methods of the public classes, each under the name of the class that defines it."""
    found = {}
    for item in filter(inspect.isclass, public_objects().values()):
        for name, method in inspect.getmembers(item, inspect.isfunction):
            if method.__module__.startswith("d12jax") and not name.startswith("_"):
                found[method.__qualname__] = method
    return found


def arguments(item):
    """The names of the arguments of a function or a class."""
    if inspect.isclass(item) and issubclass(item, Exception):
        return []
    names = inspect.signature(item).parameters
    return [name for name in names if name != "self" and not name.startswith("_")]


def undocumented(item):
    """The arguments that have no entry of the form "name: text" or "name, other: text"."""
    entries = ENTRY.findall(inspect.getdoc(item) or "")
    documented = ", ".join(entries).split(", ")
    return [name for name in arguments(item) if name not in documented]


def _call(name, item):
    """How a function is called, with its defaults. The fields of a class are only named."""
    if inspect.isclass(item):
        return f"class {name}"
    signature = inspect.signature(item)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return textwrap.fill(f"{name}{inspect.Signature(plain)}", 96, subsequent_indent="    ")


def _entry(title, text):
    return f"### {title}\n\n```text\n{text}\n```\n"


def reference_page():
    """The text of docs/reference.md."""
    introduction = "This page has what `help()` shows for each public name.\n"
    parts = ["# Reference\n", introduction, MARK + "\n"]
    previous_module = ""
    for full_name, item in public_objects().items():
        module, _, name = full_name.rpartition(".")
        if module != previous_module:
            parts.append(f"## {module}\n")
        previous_module = module
        parts.append(_entry(name, f"{_call(name, item)}\n\n{inspect.getdoc(item)}"))
    return "\n".join(parts)


def models_page():
    """The text of docs/models.md. What stands above the mark is kept."""
    introduction = (DOCS / "models.md").read_text(encoding="utf-8").partition(MARK)[0]
    parts = [introduction + MARK + "\n", "## Each model\n"]
    for name, model in MODELS.items():
        parts.append(_entry(name, description.describe(model)))
    return "\n".join(parts)


def pages():
    """The text that each generated page should have, by its path."""
    return {DOCS / "reference.md": reference_page(), DOCS / "models.md": models_page()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
