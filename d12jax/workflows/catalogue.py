"""What d12jax has: its models, its compounds and its example data."""

import os
import shutil
from pathlib import Path

import pandas as pd

from d12jax.compounds.library import CONSTANTS, Library
from d12jax.core.errors import InputError
from d12jax.core.notes import messages
from d12jax.io.files import PathLike
from d12jax.io.measurements import Sources
from d12jax.models import MODELS
from d12jax.models.state import PAPER_UNITS, UNIT_LABELS


def list_models() -> pd.DataFrame:
    """One row for each built-in model.

    Returns:
        A DataFrame with the name, summary, free parameters, solvents and source of each model.
    """
    return pd.DataFrame(
        {
            "model": m.name,
            "summary": m.summary,
            "free": m.free,
            "constants": tuple(name for name in m.parameters if name not in m.free),
            "needs": m.needs,
            "solvents": m.solvents or ("any",),
            "mixtures": m.mixtures,
            "reference": m.reference,
        }
        for m in MODELS.values()
    )


def compound(name: str, compounds: Sources | None = None) -> pd.DataFrame:
    """Each constant of a compound, in the papers' units, with its origin.

    `attrs` says what the name matched.

    The name may be an abbreviation, a formula, a CAS number, or "smiles:" and a structure.
    The column `kind` says whether a value is measured, correlated or estimated.
    The column `uncertainty` is the standard uncertainty of ln(value).

    Args:
        name: The compound to look up.
        compounds: Files or DataFrames of constants, which override ours.

    Returns:
        A DataFrame with one row for each constant.
    """
    library = Library(compounds)
    own = library.name_of(name)
    found = library.constants([own])
    if found.unknown:
        raise library.unknown(name)
    values, origins = found.values.loc[own], found.origins.loc[own]
    rows = []
    for key in CONSTANTS:
        if pd.notna(values[key]):
            row = {
                "constant": key,
                "value": values[key] / PAPER_UNITS.get(key, 1),
                "unit": UNIT_LABELS.get(key, ""),
                "origin": origins[key].source,
                "kind": origins[key].kind,
                "uncertainty": origins[key].uncertainty,
            }
            rows.append(row)
    table = pd.DataFrame(rows)
    described, cas = library.describe(own), values["cas"]
    table.attrs = {
        "name": own,
        "cas": cas if isinstance(cas, str) else None,
        "formula": described["formula"],
        "warnings": messages(found.notes) + described["notes"],
    }
    return table


def examples(folder: PathLike | None = None) -> Path:
    """Find or copy the papers' measurements and the synthetic campaign.

    Args:
        folder: Where to copy the examples. By default nothing is copied.

    Returns:
        The path of the folder.
    """
    package = Path(__file__).parents[1]
    source = package / "data" if (package / "data").is_dir() else package.parent / "data"
    if folder is None:
        return source
    files = [path.relative_to(source) for path in source.rglob("*") if path.is_file()]
    for file in files:
        original, target = source / file, Path(folder) / file
        if target.exists() and target.read_bytes() != original.read_bytes():
            remedy = "Choose another folder."
            raise InputError(f"{target} exists and differs from the example. {remedy}")
    try:
        if not (os.path.exists(folder) and os.path.samefile(folder, source)):
            shutil.copytree(source, folder, dirs_exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error}.") from None
    return Path(folder)
