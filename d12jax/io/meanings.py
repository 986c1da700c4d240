"""What each column of a table is read as. A header that is understood only in part is reported."""

import re
from collections.abc import Mapping

from d12jax.errors import InputError
from d12jax.io.cells import tidy
from d12jax.io.headers import Field, Meaning, kind_of_unit, names_a_share, understand
from d12jax.io.layout import Grid
from d12jax.io.units import examples, find_unit, leading_power

_BY_VOLUME = re.compile(r"\bvol|v/v", re.IGNORECASE)


def meanings(
    grid: Grid, fields: tuple[Field, ...], columns: Mapping[str, str], warnings: list[str]
) -> list[Meaning | None]:
    """One for each column; None for a column that is only carried along."""
    found = [
        _overridden(header, columns[header], fields)
        if header in columns
        else understand(header, fields)
        for header in grid.headers
    ]
    complete = {meaning.key for meaning in found if meaning and meaning.unit and not meaning.label}
    plain = {
        meaning.key
        for meaning in found
        if meaning and meaning.unit and not (meaning.label or meaning.qualified)
    }
    for i, (header, meaning) in enumerate(zip(grid.headers, found, strict=True)):
        is_second = meaning is not None and _is_second(meaning, complete, plain)
        if meaning and (is_second or not meaning.unit):
            found[i] = None
        if header in columns or (found[i] is None and grid.body[i].isna().all()):
            continue
        if meaning is None:
            doubt = _doubt_of_unread(header, fields, complete)
        elif is_second:
            doubt = f"is only carried along, because another column holds {meaning.key}."
        elif meaning.unit:
            doubt = _doubt_of_read(header)
        elif meaning.key in complete and meaning.field.kind != "fraction":
            doubt = ""
        else:
            doubt = _without_unit(grid.name, header, meaning, is_needed=meaning.key not in complete)
        if doubt:
            warnings.append(f"{grid.name}: the column {header!r} {doubt}")
    return found


def _is_second(meaning: Meaning, complete: set[str], plain: set[str]) -> bool:
    """Whether a column with a simpler header holds the same quantity."""
    if meaning.label:
        return meaning.key in complete
    return meaning.qualified and meaning.key in plain


def _overridden(header: str, given: str, fields: tuple[Field, ...]) -> Meaning | None:
    """`given` is a header to read in its place, a unit, or "ignore"."""
    if given == "ignore":
        return None
    if (renamed := understand(given, fields)) and renamed.unit:
        return renamed
    own = understand(header, fields)
    # A power of ten in the given unit replaces that of the header.
    if own and leading_power(tidy(given))[0] and (unit := find_unit(given, own.field.kind)):
        return own._replace(unit=unit, power=0)
    stem = tidy(header).removesuffix(own.rest) if own else header
    if (completed := understand(f"{stem} ({given})", fields)) and completed.unit:
        return completed
    raise InputError(f"--column '{header}={given}' must give a header such as 'T (K)', or a unit.")


def _doubt_of_unread(header: str, fields: tuple[Field, ...], complete: set[str]) -> str:
    otherwise = f"If not, pass --column '{header}=ignore'."
    if names_a_share(header, fields):
        if _BY_VOLUME.search(header):
            raise InputError(
                f"The column {header!r} is a share by volume, "
                "which cannot be converted. Give a mole "
                "fraction (x) or a mass fraction (w). "
                f"If it is no composition, pass --column '{header}=ignore'."
            )
        return (
            "is not read as a composition. "
            "If it is one, give it as a mole fraction (x) or a mass fraction (w), "
            f"such as --column '{header}=x_NAME (%)'. {otherwise}"
        )
    if (field := kind_of_unit(header, fields)) and field.key not in complete:
        return (
            f"is not read as the {field.kind}. If it is that, rename it with --column. {otherwise}"
        )
    return ""


def _doubt_of_read(header: str) -> str:
    if part := re.search(r"(?:±|\+/-) ?\d[^\s(/\[]*", header):
        return (
            f"has {part[0]!r}, which is not used. "
            "An uncertainty in its cells is taken as a standard one."
        )
    return ""


def _without_unit(name: str, header: str, meaning: Meaning, is_needed: bool) -> str:
    """A refusal if the header is surely that of a needed quantity, and else a warning."""
    remedy = f"Units of {meaning.field.kind} include {examples(meaning.field.kind)}. "
    remedy += f"Pass --column '{header}=UNIT', or --column '{header}=ignore'."
    if is_needed and not meaning.rest:
        raise InputError(f"{name}: the column {header!r} states no unit. {remedy}")
    if is_needed and meaning.rest[0] in "([/":
        raise InputError(
            f"{name}: the column {header!r} has the unit {meaning.rest!r}, "
            f"which is not understood. {remedy}"
        )
    return f"is not read as {meaning.key}. {remedy}"
