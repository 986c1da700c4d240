"""Find out before the work, not after it, that its result cannot be saved in `--out`."""

import os
from pathlib import Path
from typing import Any

from d12jax.cli.options import RUNNING
from d12jax.errors import InputError, unknown
from d12jax.io import outputs
from d12jax.report.saving import FIGURE_FORMATS

# The tables that each command saves, by an argument that only this command has.
_TABLES = {
    "resamples": ("fits", "parameters", "points", "constants", "ranking"),  # fit
    "traces": ("peaks", "measurements", "rejected"),  # peaks
    "uncertainty": ("states", "sensitivities"),  # sensitivity
    "rule": ("rows",),  # vle
    "values": ("rows", "constants"),  # predict
}
_PATH_OPTIONS = (
    "parameters",
    "inputs",
)  # These are text, because they take names as well as paths.


def named_paths(arguments: dict[str, Any]) -> list[Path]:
    """The files and folders that the command is to read."""
    paths = []
    for key, given in arguments.items():
        for value in given if isinstance(given, list) else [given]:
            if value and key not in RUNNING and (isinstance(value, Path) or key in _PATH_OPTIONS):
                without_sheet = str(value).rpartition("#")[0]
                paths += [Path(name) for name in (value, without_sheet) if os.path.exists(name)][:1]
    return paths


def check_destination(arguments: dict[str, Any]) -> None:
    figures, out = arguments.get("figures", "png"), arguments["out"]
    if figures not in FIGURE_FORMATS:
        raise unknown("format of figures", figures, FIGURE_FORMATS)
    if out is None:
        if figures != "png":
            raise InputError("--figures is the format of the saved figures. Add --out.")
        return
    tables = next((names for argument, names in _TABLES.items() if argument in arguments), ())
    names = [outputs.RESULT, *(f"{table}.csv" for table in tables)]
    if arguments.get("pool"):
        names.append("systems.csv")
    if arguments.get("fit"):
        names.append("parameters.csv")
    if any("." in name for name in arguments.get("free") or ()):  # Such as solute.sigma.
        names.append("compounds.csv")
    if arguments["report"]:
        names += ["report.html", "results.xlsx", "references.txt", f"figures/*.{figures}"]
    outputs.check_targets(
        [out / name for name in names], outputs.protected_files(named_paths(arguments))
    )
