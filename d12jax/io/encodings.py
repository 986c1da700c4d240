"""Text of any encoding and line ends, as UTF-8 with plain newlines."""

import codecs
import re

from d12jax.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = re.compile(r"[\x00-\x7f\xa0°±²³¹µ·×–—‘’“”†‡®À-ÿ]*")
_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp850",
    "mac_roman",
    "cp932",
    "gb18030",
    "cp949",
]
_SAMPLE_BYTES = 2**20


def as_utf8(content: bytes, name: str) -> tuple[bytes, str]:
    """The text, and a warning if its encoding had to be guessed."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    start, doubt = content[:4096], ""
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        if encoding:
            content = content.decode(encoding).encode()
        elif not content.isascii():
            text, guess = _decode(content)
            content = text.encode()
            if guess:
                doubt = (
                    f"{name} is not UTF-8, and was read as {guess}. "
                    "If names are garbled, save it as UTF-8."
                )
    except UnicodeError:
        raise InputError(f"{name} is cut short, or is not text or a spreadsheet.") from None
    if b"\0" in content.rstrip(b"\0"):
        raise InputError(f"{name} is not text or a spreadsheet: it holds binary data.")
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    return re.sub(b"\r+\n|\r", b"\n", content) if b"\r" in content else content, doubt


def _decode(content: bytes) -> tuple[str, str]:
    """The text, and its encoding if that is a guess."""
    text, strays = re.subn(
        "[\udc80-\udcff]", _as_western, content.decode("utf-8", "surrogateescape")
    )
    if not strays:
        return text, ""
    if len(re.findall(r"[^\x00-\x7f]", text)) >= 2 * strays:
        return text, "UTF-8 with stray bytes of cp1252"
    text = content.decode("cp1252", "replace")
    # A few symbols are too little for a statistical guess, and most code pages agree on them.
    if _WESTERN.fullmatch(text) and not re.search("[À-ÿ]{3}", text):
        return text, ""
    from charset_normalizer import from_bytes

    # Degrees Celsius are better evidence than the letters of a few names.
    pages = [page for page in _PAGES if "°C".encode(page) in content] or _PAGES
    best = from_bytes(content[:_SAMPLE_BYTES], cp_isolation=pages).best()
    page = best.encoding if best else pages[0]
    return content.decode(page, "replace"), page


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")
