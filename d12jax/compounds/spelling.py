"""How names and CAS numbers are written, and the spellings that are known without a search."""

import csv
import re
from functools import cache

from d12jax.compounds import FOLDER
from d12jax.core.errors import InputError
from d12jax.io.cells import tidy

SMILES_PREFIX = "smiles:"

_GREEK = str.maketrans(
    {
        "α": "alpha",
        "β": "beta",
        "ß": "beta",
        "γ": "gamma",
        "δ": "delta",
        "ε": "epsilon",
        "ω": "omega",
    }
)
_LATIN_FOR_GREEK = {"a": "alpha", "b": "beta", "g": "gamma", "y": "gamma"}
_REFRIGERANT = re.compile(r"^(?:r|hfc|hcfc|cfc|hfo|freon)[ -]?(?=\d+[a-z]{0,2}$)")
_RACEMIC = re.compile(r"^(?:dl|rac|\(±\)|\(\+/?-\))-|, (?:dl|\(±\))-$")
_CAS = re.compile(r"0*(\d{2,7})-(\d\d)-(\d)")
_CAS_LABEL = re.compile(r"(?i)^cas(?:[ -]?(?:rn|no\.?))?:?")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}(?:[ T]00:00.*)?|\d{5,7}")
# In capitals these symbols are two other elements: Co is cobalt, and CO is carbon monoxide.
_SPLIT_SYMBOL = re.compile("Co|No|Hf|Cs|Ni|Si|Sn|Os|Pb|Bi|In|Cu")
_FORMULA = re.compile(r"(?:[A-Z][a-z]?\d*)+")
_MISTYPED_FORMULAS = ("Co2", "Cs2", "No2")  # They mean CO2, CS2 and NO2.
_NORMAL_CHAIN = re.compile(r"n-[a-z]+(?:ane|anol|anal|anoic acid|anenitrile|anethiol)")


def key_of(name: str) -> str:
    """One text for spellings that differ only in case, spacing or the form of a Greek letter."""
    text = tidy(name)
    if text.lower().startswith(SMILES_PREFIX):
        return SMILES_PREFIX + text[len(SMILES_PREFIX) :].strip()
    capitals_matter = _FORMULA.fullmatch(text) and _SPLIT_SYMBOL.search(text)
    if capitals_matter and text not in _MISTYPED_FORMULAS:
        return text
    return folded(text)


def folded(text: str) -> str:
    """In lower case, with Greek letters spelled out."""
    if text.isascii():
        return text.lower()
    return text.lower().translate(_GREEK).casefold().replace("′", "'").replace("’", "'")


def squeezed(text: str) -> str:
    """Without the spaces and hyphens, which people place as they like."""
    return text.replace(" ", "").replace("-", "")


def readings(name: str) -> list[str]:
    """The keys under which a name may be listed, the most literal first."""
    key = _REFRIGERANT.sub("r", key_of(name)).replace("sulph", "sulf")
    found = [key]
    if letter := re.match(r"([abgy])[- ](?=[a-z]{4})", key):
        found.append(f"{_LATIN_FOR_GREEK[letter[1]]}-{key[2:]}")
    if inverted := re.fullmatch(r"(.+), ([^ ]+)-", key):  # As in an index: "pentane, 1-chloro-".
        found.append(inverted[2] + inverted[1])
    if ester := re.fullmatch(r"(.+)ic acid,? (\w+yl) ester", key):
        found.append(f"{ester[2]} {ester[1]}ate")
    if ether := re.fullmatch(r"(.+), (\w+yl ether)", key):
        found.append(f"{ether[1]} {ether[2]}")
    if _RACEMIC.search(key):
        found.append(_RACEMIC.sub("", key))
    if _NORMAL_CHAIN.fullmatch(key) and "yl" not in key:
        found.append(key.removeprefix("n-"))
    return found


def is_cas(text: str) -> bool:
    """Whether it has the form of a CAS number."""
    return _CAS.fullmatch(text) is not None


def check_cas(text: str) -> None:
    """Refuse a CAS number whose check digit is wrong, as it is when two digits are swapped."""
    number = _CAS.fullmatch(text)
    if not number:
        return
    digits = reversed(number[1] + number[2])
    total = sum(place * int(digit) for place, digit in enumerate(digits, 1))
    if total % 10 != int(number[3]):
        raise InputError(
            f"The CAS number {text} fails its check digit. Look for a mistyped or swapped digit."
        )


def read_cas(cell: str) -> str:
    """The CAS number in a cell such as "CAS 64-17-5" or "[000064-17-5]"."""
    text = _CAS_LABEL.sub("", tidy(cell))
    text = text.strip(" []'\"=").replace(" - ", "-")
    if number := _CAS.fullmatch(text):
        check_cas(text)
        return "-".join(number.groups())
    if _DATE.fullmatch(text):
        raise InputError(
            f"{cell!r} is no CAS number. "
            "A spreadsheet may have made a date of it: format it as text."
        )
    raise InputError(f"{cell!r} is no CAS number, which is written like 64-17-5.")


@cache
def _listed() -> dict[str, str]:
    """The CAS number for each squeezed spelling of our table and of our list of abbreviations."""
    found: dict[str, str] = {}
    for file in ("aliases.csv", "names.csv"):
        for row in csv.DictReader((FOLDER / file).read_text("utf-8").splitlines()):
            spellings = [row["name"], *filter(None, row["aliases"].split(";"))]
            found |= {squeezed(key_of(spelling)): row["cas"] for spelling in spellings}
    return found


def listed_cas(name: str) -> str:
    """The CAS number of a listed name, formula or abbreviation; empty for any other."""
    is_anion = name.rstrip().endswith("-") and ", " not in name  # Such as NO2-.
    if is_anion:
        return ""
    for key in readings(name):
        if cas := _listed().get(squeezed(key)):
            return cas
    return ""
