"""The text exports of Shimadzu, EZStart, Jasco, Waters and Agilent."""

import io
import re
from collections.abc import Iterable, Iterator

import numpy as np

from d12jax.core.errors import InputError
from d12jax.io.cells import CellError, number
from d12jax.io.encodings import as_utf8
from d12jax.io.instruments.channel import MINUTE, Channel, seconds_in

_HEAD_CHARACTERS = 5000
_SHIMADZU_SECTION = re.compile(
    r"^\[LC Chromatogram\((?P<title>.*)\)\][\t,;]*\n(?P<lines>(?:[^\[\n].*\n?)*)", re.MULTILINE
)
_SHIMADZU_HEADER = re.compile(
    r"^R\.Time \((?P<unit>\w+)\)(?P<separator>.)Intensity.*\n", re.MULTILINE
)
_AGILENT_WAVELENGTHS = re.compile(r"(,\d{3}\.0{5})+\n")


def read_text(file: str, content: bytes) -> Iterable[Channel] | None:
    """The channels of a file, or None if it is none of these exports."""
    utf8, _ = as_utf8(content, file)
    text = "\n".join(line.rstrip(" ") for line in utf8.decode().split("\n"))
    head = text[:_HEAD_CHARACTERS]
    is_utf16 = b"\0" in content[:10]
    if head.startswith("[Header]") and "[LC Chromatogram" in text:
        return _shimadzu(file, text)
    if "Sampling Rate:" in head and "Total Data Points:" in head:
        return _ezstart(file, text)
    if "XUNITS" in head and "XYDATA" in head:
        return _jasco(file, text)
    if file.lower().endswith(".arw") and head.startswith('"'):
        return _waters(file, text)
    if is_utf16 and _AGILENT_WAVELENGTHS.match(head):
        return _agilent(file, text)
    return None


def _table(file: str, text: str, separator: str) -> np.ndarray:
    if separator != ",":
        text = text.replace(",", ".")
    try:
        return np.loadtxt(io.StringIO(text), delimiter=separator, ndmin=2)
    except ValueError as error:
        raise InputError(f"{file} has a line in its data that is not numbers: {error}") from None


def _time_and_signal(file: str, text: str, separator: str, signals: int = 1) -> np.ndarray:
    """A table whose columns are the time and so many `signals`."""
    table = _table(file, text, separator)
    if separator == "," and table.shape[1] > 1 + signals:
        raise InputError(
            f"{file} has commas both between its columns and as decimal marks. Export it with tabs."
        )
    return table


def _settings(file: str, text: str, key: str) -> list[str]:
    """The cells of the line that starts with `key`."""
    pattern = rf"^{re.escape(key)}(?P<separator>[\t,;])(?P<cells>.*)$"
    line = re.search(pattern, text, re.MULTILINE)
    if not line:
        raise InputError(f"{file} lacks its line {key!r}.")
    return line["cells"].split(line["separator"])


def _setting(file: str, text: str, key: str) -> str:
    return _settings(file, text, key)[0]


def _value(file: str, text: str) -> float:
    try:
        return number(text.replace(",", ".")).value
    except CellError as error:
        raise InputError(f"{file}: {error}.") from None


def _check_count(file: str, found: int, stated: float) -> None:
    if found != stated:
        raise InputError(
            f"{file} has {found} points where its header says {stated:g}. It may be cut short."
        )


def _lines_after(text: str, key: str) -> str:
    """The text under the first line that has `key`."""
    _, _, rest = text.partition(key)
    _, _, lines = rest.partition("\n")
    return lines


def _shimadzu(file: str, text: str) -> Iterator[Channel]:
    for section in _SHIMADZU_SECTION.finditer(text):
        lines = section["lines"]
        header = _SHIMADZU_HEADER.search(lines)
        if not header:
            continue
        table = _time_and_signal(file, lines[header.end() :], header["separator"])
        _check_count(file, len(table), _value(file, _setting(file, lines, "# of Points")))
        time = table[:, 0] * seconds_in(header["unit"], file)
        factor = _value(file, _setting(file, lines, "Intensity Multiplier"))
        unit = _setting(file, lines, "Intensity Units")
        yield Channel(section["title"], time, table[:, 1] * factor, unit)


def _ezstart(file: str, text: str) -> Iterator[Channel]:
    """The channels follow each other in one column, without times."""
    rates = _settings(file, text, "Sampling Rate:")  # Hz
    counts = _settings(file, text, "Total Data Points:")
    factors = _settings(file, text, "Y Axis Multiplier:")
    units = _settings(file, text, "Y Axis Title:")
    sizes = [int(count) for count in counts if count.isdigit()]
    values = _table(file, _lines_after(text, "Y Axis Multiplier:"), "\t")[:, 0]
    _check_count(file, len(values), sum(sizes))
    starts = np.cumsum(sizes)[:-1]
    for i, signal in enumerate(np.split(values, starts)):
        time = np.arange(len(signal)) / _value(file, rates[i])
        yield Channel(f"channel {i + 1}", time, signal * _value(file, factors[i]), units[i])


def _jasco(file: str, text: str) -> Iterator[Channel]:
    header, _, _ = text.partition("XYDATA")
    data, _, _ = _lines_after(text, "XYDATA").partition("\n\n")
    _, _, after_key = header.partition("XUNITS")
    signals = len(re.findall(r"^Y\d?UNITS", header, re.MULTILINE))
    table = _time_and_signal(file, data, separator=after_key[:1], signals=max(signals, 1))
    _check_count(file, len(table), _value(file, _setting(file, header, "NPOINTS")))
    time = table[:, 0] * seconds_in(_setting(file, header, "XUNITS"), file)
    unit = _setting(file, header, "YUNITS").lower()
    yield Channel(unit, time, table[:, 1], unit)


def _waters(file: str, text: str) -> Iterator[Channel]:
    """A line of keys, a line of their values, and the data, which are always in minutes."""
    keys, values, data = text.replace('"', "").split("\n", 2)
    settings = dict(zip(keys.split("\t"), values.split("\t"), strict=False))
    table = _table(file, data, "\t")
    yield Channel(settings.get("Channel", "signal"), table[:, 0] * MINUTE, table[:, 1])


def _agilent(file: str, text: str) -> Iterator[Channel]:
    """One column for each wavelength. The times are always in minutes."""
    header, data = text.split("\n", 1)
    table = _table(file, data, ",")
    wavelengths = header.split(",")[1:]
    for i, wavelength in enumerate(wavelengths, 1):
        yield Channel(f"{float(wavelength):g} nm", table[:, 0] * MINUTE, table[:, i])
