"""Constants from outside our table: the `chemicals` package, and Joback's method. Both load slowly."""

import re
from typing import Any

from d12jax.compounds import structure
from d12jax.errors import InputError
from d12jax.si import G_MOL

_CAS = re.compile(r"(\d{2,7})-(\d\d)-(\d)")
_FORMULA = re.compile(r"(?:[A-Z][a-z]?\d*)+")


def check_cas(text: str) -> None:
    """Refuse a CAS number whose check digit is wrong, as it is when two digits are swapped."""
    if number := _CAS.fullmatch(text):
        digits = reversed(number[1] + number[2])
        if sum(place * int(digit) for place, digit in enumerate(digits, 1)) % 10 != int(number[3]):
            raise InputError(f"The CAS number {text} fails its check digit. Look for a mistyped or swapped digit.")


def search(name: str) -> dict[str, Any] | None:
    """The identity and the critical constants, in SI, that `chemicals` has under this name."""
    import chemicals
    from chemicals import identifiers

    check_cas(name)
    if len(name) < 3 or name.isdigit():  # It would take these for elements.
        return None
    try:
        match = identifiers.search_chemical(name)
    except (ValueError, KeyError, IndexError):
        return None
    if _FORMULA.fullmatch(name) and re.search(r"C\d", name):
        identifiers.pubchem_db.autoload_main_db()
        isomers = {m.common_name: None for m in identifiers.pubchem_db.CAS_index.values() if m.formula == match.formula}
        if len(isomers) > 1:
            listed = ", ".join(sorted(isomers, key=len)[:8])
            raise InputError(f"The formula {name} fits {len(isomers)} compounds, among them {listed}. Give a name.")
    found = {key: getattr(chemicals, key)(match.CASs) for key in ("Tc", "Pc", "Vc", "omega", "Tb")}
    identity = {"match": match.common_name, "cas": match.CASs, "formula": match.formula, "smiles": match.smiles}
    return {**identity, "M": match.MW * G_MOL, **{key: value for key, value in found.items() if value is not None}}


def joback(smiles: str) -> dict[str, float]:
    """M, Tb, Tc, Pc and Vc in SI from a structure."""
    from thermo.group_contribution.joback import Joback

    groups = Joback(structure.molecule(smiles))
    try:
        Tb = Joback.Tb(groups.counts) - 0.2  # The thesis takes 198 for the constant, and thermo 198.2.
        Pc = Joback.Pc(groups.counts, groups.atom_count)
        found = {
            "M": groups.MW * G_MOL,
            "Tb": Tb,
            "Tc": Joback.Tc(groups.counts, Tb),
            "Pc": Pc,
            "Vc": Joback.Vc(groups.counts),
        }
    except TypeError:
        found = {}
    if not groups.success or not found or not all(value and value > 0 for value in found.values()):
        raise InputError(f"Joback's method cannot describe {smiles!r}. Give its constants in a compounds file.")
    return found
