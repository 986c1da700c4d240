"""What earlier releases wrote: runs without a manifest, and warnings without codes."""

import re
from pathlib import Path

from d12jax.core.errors import InputError
from d12jax.core.notes import WARNING, Note, note
from d12jax.io import saved
from d12jax.models.record import CLASS_WORDS

# What each kind of run wrote besides the tables of its JSON, with the start of each file.
_OTHER_TABLES = {
    "fit": {"ranking.csv": b"model,free,fits,n,aard_percent,"},
    "peaks": {"rejected.csv": b"file,channel,time_s,status,reason"},
    "vle": {"by_system.csv": b"system,rms_x1,", "by_family.csv": b"family,rms_x1,"},
}
_FIGURE = re.compile(
    r"ranking|influence"
    r"|(parity|residuals|peak|sensitivities|budget|diagram)-\d+"
    r"|(series-\d+|wavelength)-[\w-]+"
)
_HEAD_BYTES = 2**14


def files_without_manifest(result: Path) -> list[Path]:
    """The tables, the report and the figures that were written beside a saved result."""
    if not saved.is_result(result):
        return []
    try:
        content = saved.read_result(result)
        headers = {}
        for name, columns in content["tables"].items():
            headers[name] = [str(column["name"]) for column in columns]
    except (InputError, KeyError, TypeError, AttributeError):
        return []

    folder = result.parent
    found = []
    for name, names in headers.items():
        path = folder / f"{name}.csv"
        if name.isidentifier() and _has_headers(path, names):
            found.append(path)
    for name, start in _OTHER_TABLES.get(content.get("kind", ""), {}).items():
        if _head(folder / name).startswith(start):
            found.append(folder / name)
    report = folder / "report.html"
    if b"<title>d12jax" in _head(report):
        found.append(report)
        found += [path for path in folder.glob("figures/*.png") if _FIGURE.fullmatch(path.stem)]
    return found


def _head(path: Path) -> bytes:
    return saved.first_bytes(path, _HEAD_BYTES)


def _has_headers(path: Path, headers: list[str]) -> bool:
    first_line, _, _ = _head(path).decode(errors="replace").partition("\n")
    return bool(headers) and all(header in first_line for header in headers)


def as_note(warning: Note | str) -> Note:
    """Only one of those sentences bears on a result, through the ranking. It gets its code back."""
    if isinstance(warning, Note):
        return warning
    solvents = warning.removeprefix("It is meant for ").removesuffix(".")
    if set(solvents.split(", ")) <= set(CLASS_WORDS.values()):
        return Note("other_solvent", WARNING, warning, (("solvents", solvents),))
    return note("saved", text=warning)
