"""Text of any encoding and line ends, as UTF-8 with plain newlines."""

import codecs
import re

from d12jax.core.errors import InputError
from d12jax.core.notes import Note, note

# UTF-32 is first, because one of its marks begins like a mark of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN_PAGE = "cp1252"
_EUROPEAN_PAGES = [_WESTERN_PAGE, "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman"]
_ASIAN_PAGES = ["cp932", "gb18030", "cp949"]
_WESTERN_TEXT = re.compile(r"[\x00-\x7f\xa0°±²³¹µ·×–—‘’“”†‡®À-ÿ]*")
_THREE_ACCENTS = re.compile("[À-ÿ]{3}")  # Another alphabet looks like this in the western page.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # How Python keeps a byte that is not UTF-8.
_PADDING = b"\0\x1a"  # Old programs end a file with these.
_BYTES_FOR_UTF16 = 4096
_BYTES_FOR_PAGE = 2**20


def as_utf8(content: bytes, name: str) -> tuple[bytes, tuple[Note, ...]]:
    """The text, and a note if its encoding had to be guessed."""
    guess = ""
    try:
        if encoding := _wide_encoding(content):
            content = content.decode(encoding).encode()
        elif not content.isascii():
            text, guess = _decode(content)
            content = text.encode()
    except UnicodeError:
        raise InputError(f"{name} is cut short, or is not text or a spreadsheet.") from None
    if b"\0" in content.rstrip(b"\0"):
        raise InputError(f"{name} is not text or a spreadsheet: it holds binary data.")
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(_PADDING)
    if b"\r" in content:
        content = re.sub(b"\r+\n|\r", b"\n", content)
    if not guess:
        return content, ()
    return content, (note("encoding_guessed", file=name, encoding=guess),)


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if the content is one of them."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16, one of the two bytes of each Latin letter and digit is zero.
    start = content[:_BYTES_FOR_UTF16]
    if start.count(0) <= len(start) / 3:
        return None
    zeros_come_second = start[1::2].count(0) > start[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _decode(content: bytes) -> tuple[str, str]:
    """The text, and its encoding if that is a guess."""
    text = content.decode("utf-8", "surrogateescape")
    text, strays = _STRAY_BYTE.subn(_as_western, text)
    if not strays:
        return text, ""
    beyond_ascii = len(re.findall(r"[^\x00-\x7f]", text))
    if beyond_ascii >= 2 * strays:
        return text, f"UTF-8 with stray bytes of {_WESTERN_PAGE}"
    # A few symbols are too little for a statistical guess, and most code pages agree on them.
    text = content.decode(_WESTERN_PAGE, "replace")
    if _WESTERN_TEXT.fullmatch(text) and not _THREE_ACCENTS.search(text):
        return text, ""
    page = _guess_page(content)
    return content.decode(page, "replace"), page


def _guess_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    pages = _EUROPEAN_PAGES + _ASIAN_PAGES
    # Degrees Celsius are better evidence than the letters of a few names.
    with_celsius = [page for page in pages if "°C".encode(page) in content]
    pages = with_celsius or pages
    best = from_bytes(content[:_BYTES_FOR_PAGE], cp_isolation=pages).best()
    return best.encoding if best else pages[0]


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode(_WESTERN_PAGE, "replace")
