"""What each column of a table is read as. A header that is understood only in part is reported."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

from d12jax.core.errors import InputError
from d12jax.core.notes import Note, note
from d12jax.io.cells import tidy
from d12jax.io.fields import Field, Fields, Meaning
from d12jax.io.headers import COVERAGE, UNIT_OPENERS, understand
from d12jax.io.layout import Grid
from d12jax.io.units import examples, find_unit, leading_power

IGNORE = "ignore"

_SHARE = re.compile(
    r"%|fraction|\b[vwm]/[vwm]\b|mol/(?:mol|kg|L|dm)|molal|ppm"
    r"|^[xyw][ _]?\d\b|^[wy][ _(]|^(?-i:[xw][A-Z])"
    r"|^(?:EtOH|MeOH|i?PrOH|IPA|H2O|CO2|ethanol|methanol|water|acetone|acetonitrile)$",
    re.IGNORECASE,
)
_OTHER_PERCENT = re.compile(
    r"a?ard|aad|dev|err|rsd|\bcv|unc|purity|yield|recover|diff|^u|asym", re.IGNORECASE
)
_BY_VOLUME = re.compile(r"\bvol|v/v", re.IGNORECASE)
_UNIT_IN_BRACKETS = re.compile(r"[(\[](.+)[)\]]$")
_AFTER_PLUS_MINUS = re.compile(r"(?:±|\+/-) ?\d[^\s(/\[]*")
_MULTIPLE = re.compile(
    r"(?<![\w.^-])(?<!m )(?P<k>[123](?:\.\d+)?) ?(?:σ|sigma|s|sd|u)(?![^\W_])", re.IGNORECASE
)
_CAPITAL_U = re.compile(r"(?<![^\W\d_])U(?:_?(?:r|rel|c))?(?![a-zA-CE-Z])")
_END_OF_CLAUSE = re.compile(r";|\. ")
_OF_EXPANSION = re.compile(r"(?i:expanded|coverage|confidence|uncertaint)|±|\bU|^\W*k ?=")
_OTHER_FACTOR = re.compile(r"(?:retention|capacity) factors?,? ?\(?k", re.IGNORECASE)
_OF_THE_CELLS = re.compile(r"(?:±|\+/-)(?! ?\d)|parenthes|bracket")
_NUMBERED = re.compile(r"\([_ ]*[1-9]\d?[ _]")  # What is left of `D12_2 (m2/s)`.
_USUAL_COVERAGE = 2.0
_KNOWN_BY_UNIT = ("rho_kg_m3", "mu_Pa_s", "P_Pa")

_OnColumn = Callable[..., Note]  # From a code and its values to a note on one column.


def meanings(
    grid: Grid, fields: Fields, overrides: Mapping[str, str], notes: list[Note]
) -> list[Meaning | None]:
    """One for each column, or None for a column that is only carried along.

    Args:
        overrides: For a header, the header to read in its place, its unit, or "ignore".
        notes: Those on the headers are added to this list.
    """
    understood = [as_overridden(header, overrides, fields) for header in grid.headers]
    unlabelled = [m for m in understood if m and m.unit and not m.label]
    keys_read = {meaning.key for meaning in unlabelled}
    unqualified_keys = {meaning.key for meaning in unlabelled if not meaning.qualified}

    used: list[Meaning | None] = []
    for i, (header, meaning) in enumerate(zip(grid.headers, understood, strict=True)):
        is_second = meaning is not None and _is_second(meaning, keys_read, unqualified_keys)
        is_used = meaning is not None and meaning.unit is not None and not is_second
        on_column = partial(note, place=grid.name, header=grid.written[i])
        if meaning and is_used:
            meaning = meaning._replace(coverage=_coverage(header, meaning, grid, overrides, fields))
        used.append(meaning if is_used else None)
        if header in overrides:
            continue
        if not is_used and grid.body[i].isna().all():
            continue
        if meaning is None:
            notes += _check_unread(on_column, header, fields, keys_read)
        elif is_second:
            notes.append(on_column("second_column", key=meaning.key))
        elif is_used:
            notes += _check_read(on_column, header)
        else:
            notes += _check_unit(on_column, grid.name, header, meaning, keys_read)
    return used


def _is_second(meaning: Meaning, keys_read: set[str], unqualified_keys: set[str]) -> bool:
    """Whether a column with a simpler header holds the same quantity."""
    if meaning.label:
        return meaning.key in keys_read
    return meaning.qualified and meaning.key in unqualified_keys


def as_overridden(header: str, overrides: Mapping[str, str], fields: Fields) -> Meaning | None:
    if header not in overrides:
        return understand(header, fields)
    given = overrides[header]
    if given == IGNORE:
        return None
    as_header = understand(given, fields)
    if as_header and as_header.unit:
        return as_header

    # Then it is a unit. A power of ten in it replaces that of the header.
    own = understand(header, fields)
    given_power, _ = leading_power(tidy(given))
    if own and given_power and (unit := find_unit(given, own.field.kind)):
        return own._replace(unit=unit, power=0)
    symbol = tidy(header).removesuffix(own.rest) if own else header
    completed = understand(f"{symbol} ({given})", fields)
    if completed and completed.unit:
        return completed
    raise InputError(f"--column '{header}={given}' must give a header such as 'T (K)', or a unit.")


def _check_unread(
    on_column: _OnColumn, header: str, fields: Fields, keys_read: set[str]
) -> Iterator[Note]:
    if _looks_like_composition(header, fields):
        if _BY_VOLUME.search(header):
            raise InputError(
                f"The column {header!r} is a share by volume, which cannot be converted. "
                "Give a mole fraction (x) or a mass fraction (w). "
                f"If it is no composition, pass --column '{header}=ignore'."
            )
        reads_mass_fractions = any(field.key == "w{}" for field in fields)
        yield on_column("composition_unread" if reads_mass_fractions else "mole_fraction_unread")
    elif (field := _field_of_unit(header, fields)) and field.key not in keys_read:
        yield on_column("quantity_unread", quantity=field.kind)


def _looks_like_composition(header: str, fields: Fields) -> bool:
    table_has_fractions = any(field.kind == "fraction" for field in fields)
    if not table_has_fractions or _OTHER_PERCENT.search(header):
        return False
    return _SHARE.search(tidy(header)) is not None


def _field_of_unit(header: str, fields: Fields) -> Field | None:
    """The density, viscosity or pressure whose unit ends a header that is not understood."""
    stated = _UNIT_IN_BRACKETS.search(tidy(header))
    if not stated:
        return None
    for field in fields:
        if field.key in _KNOWN_BY_UNIT and find_unit(stated[1], field.kind, ask_pint=False):
            return field
    return None


def _coverage(
    header: str, meaning: Meaning, grid: Grid, overrides: Mapping[str, str], fields: Fields
) -> float:
    """The factor that a header states. A capital U has that of a footnote, or else 2."""
    replacement = understand(overrides.get(header, ""), fields)
    whole = tidy(overrides[header] if replacement and replacement.unit else header)
    of_uncertainty = whole
    if not meaning.key.startswith("u_"):
        _, *after_sign = re.split(r"±|\+/-", whole)
        of_uncertainty = "".join(after_sign)
    if stated := COVERAGE.search(whole) or _MULTIPLE.search(of_uncertainty):
        return _first_factor([stated])

    clauses = _clauses_on_expansion(grid.remarks)
    # In a table of capitals only, the letter says nothing.
    if not _CAPITAL_U.search(of_uncertainty) or "".join(grid.headers).isupper():
        # A footnote may still say what the uncertainties in the cells of D12 are.
        clauses = [clause for clause in clauses if _OF_THE_CELLS.search(clause)]
        is_expanded = any("expanded" in one.lower() or COVERAGE.search(one) for one in clauses)
        if not (is_expanded and meaning.field.labelled and not of_uncertainty):
            return 1.0
    return _first_factor(COVERAGE.finditer(" ".join(clauses)))


def _clauses_on_expansion(remarks: Iterable[str]) -> list[str]:
    """The parts of the titles and footnotes in which a `k` is a coverage factor."""
    clauses = [clause for remark in remarks for clause in _END_OF_CLAUSE.split(tidy(remark))]
    return [_OTHER_FACTOR.sub("", clause) for clause in clauses if _OF_EXPANSION.search(clause)]


def _first_factor(statements: Iterable[re.Match[str]]) -> float:
    factors = (float(one["k"].replace(",", ".")) for one in statements if one["k"])
    return next(factors, _USUAL_COVERAGE) or 1.0


def _check_read(on_column: _OnColumn, header: str) -> Iterator[Note]:
    if (unread := _AFTER_PLUS_MINUS.search(header)) and not _MULTIPLE.search(unread[0]):
        yield on_column("coverage_unused", coverage=unread[0])


def _check_unit(
    on_column: _OnColumn, file: str, header: str, meaning: Meaning, keys_read: set[str]
) -> Iterator[Note]:
    """For a header without a known unit. If it surely names a needed quantity, it is refused."""
    kind = meaning.field.kind
    remedy = (
        f"Units of {kind} include {examples(kind)}. "
        f"Pass --column '{header}=UNIT', or --column '{header}=ignore'."
    )
    if meaning.key in keys_read:
        if kind != "fraction" and not _NUMBERED.match(meaning.rest):
            return
    elif not meaning.rest:
        raise InputError(f"{file}: the column {header!r} states no unit. {remedy}")
    elif meaning.rest[0] in UNIT_OPENERS:
        raise InputError(
            f"{file}: the column {header!r} has the unit {meaning.rest!r}, "
            f"which is not understood. {remedy}"
        )
    yield on_column("unit_unread", key=meaning.key, remedy=remedy)
