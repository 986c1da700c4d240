"""The text exports of Shimadzu, EZStart, Jasco, Waters, Agilent and LabVIEW."""

import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from d12jax.core.errors import InputError
from d12jax.io.cells import CellError, number
from d12jax.io.encodings import as_utf8
from d12jax.io.instruments.channel import MINUTE, Channel, seconds_in

_HEAD_CHARACTERS = 5000
_SHIMADZU_SECTION = re.compile(
    r"^\[(?P<kind>[\w ]*Chromatogram|\w+ 3D) ?(?:\((?P<title>.*)\))?\][\t,;]*\n"
    r"(?P<lines>(?:[^\[\n].*\n?)*)",
    re.MULTILINE,
)
_SHIMADZU_SPECTRA = re.compile(
    r"^R\.Time \((?P<unit>\w+)\)[\t,;]*\n(?P<separator>[\t,;])(?P<wavelengths>.*)\n", re.MULTILINE
)
_SHIMADZU_NANOMETRE = 100  # It writes 254 nm as 25400.
_WATERS_DATA = re.compile(r"^ *[-+]?[\d.,]+(?:[eE][-+]?\d+)?\t *[-+\d.]", re.MULTILINE)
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
    if head.startswith("[Header]") and _SHIMADZU_SECTION.search(text):
        return _shimadzu(file, text)
    if "Sampling Rate:" in head and "Total Data Points:" in head:
        return _ezstart(file, text)
    if "XUNITS" in head and "XYDATA" in head:
        return _jasco(file, text)
    if file.lower().endswith(".arw") and head.startswith(('"', "Wavelength")):
        return _waters(file, text)
    if head.startswith("LabVIEW Measurement"):
        return _labview(file, text)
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
        if spectra := _SHIMADZU_SPECTRA.search(lines):
            table = _table(file, lines[spectra.end() :], spectra["separator"])
            _check_count(
                file, len(table), _value(file, _setting(file, lines, "# of Time Axis Points"))
            )
            written = spectra["wavelengths"].split(spectra["separator"])
            wavelengths = [_value(file, cell) / _SHIMADZU_NANOMETRE for cell in written]
            yield from _by_wavelength(file, table, wavelengths, seconds_in(spectra["unit"], file))
        header = _SHIMADZU_HEADER.search(lines)
        if not header:
            continue
        table = _time_and_signal(file, lines[header.end() :], header["separator"])
        _check_count(file, len(table), _value(file, _setting(file, lines, "# of Points")))
        time = table[:, 0] * seconds_in(header["unit"], file)
        factor, unit = 1.0, ""
        if "Intensity Multiplier" in lines:
            factor = _value(file, _setting(file, lines, "Intensity Multiplier"))
            unit = _setting(file, lines, "Intensity Units")
        detector = section["kind"].split()[0].removeprefix("LC").removeprefix("Chromatogram")
        name = f"{detector} {section['title'] or ''}".strip() or "signal"
        yield Channel(name, time, table[:, 1] * factor, unit)


def _by_wavelength(
    file: str, table: np.ndarray, wavelengths: list[float], seconds: float = MINUTE
) -> Iterator[Channel]:
    """The first column has the times, in units of so many `seconds`."""
    if table.shape[1] != 1 + len(wavelengths):
        raise InputError(
            f"{file} names {len(wavelengths)} wavelengths, but has {table.shape[1] - 1}."
        )
    for wavelength, signal in zip(wavelengths, table.T[1:], strict=True):
        yield Channel(f"{wavelength:g} nm", table[:, 0] * seconds, signal)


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
    """Keys and values in lines or in columns, any wavelengths, and then the data in minutes."""
    start = _WATERS_DATA.search(text)
    if not start:
        raise InputError(f"{file} has no columns of time and signal.")
    lines = [line.split("\t") for line in text[: start.start()].replace('"', "").splitlines()]
    settings = {line[0]: line[1:] for line in lines}
    table = _table(file, text[start.start() :].replace("\t\n", "\n"), "\t")
    if table.shape[1] > 2 and "Wavelength" in settings:
        wavelengths = [_value(file, cell) for cell in settings["Wavelength"] if cell]
        yield from _by_wavelength(file, table, wavelengths)
        return
    in_columns = dict(zip(*lines[:2], strict=False)) if len(lines) > 1 else {}
    is_in_lines = len(lines) > 2 and settings.get("Channel")
    name = settings["Channel"][0] if is_in_lines else in_columns.get("Channel", "signal")
    for signal in table.T[1:]:
        yield Channel(name, table[:, 0] * MINUTE, signal)


def _agilent(file: str, text: str) -> Iterator[Channel]:
    """One column for each wavelength. The times are always in minutes."""
    header, data = text.split("\n", 1)
    return _by_wavelength(file, _table(file, data, ","), list(map(float, header.split(",")[1:])))


def _labview(file: str, text: str) -> list[Channel]:
    """Its times are in seconds. The segments of a channel are joined."""
    import lvm_read

    parts: dict[tuple[int, str], list[Channel]] = {}
    try:
        separator = "," if "\nSeparator,Comma" in text else "\t"
        record = lvm_read.read_lines(text.splitlines(keepends=True), separator)
        for index in range(record["Segments"]):
            for position, channel in enumerate(_of_segment(file, record[index])):
                parts.setdefault((position, channel.name), []).append(channel)
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, SyntaxError, AttributeError) as error:
        raise InputError(f"{file} is a damaged LabVIEW file: {error!r}.") from None
    channels = []
    for segments in parts.values():
        time = np.concatenate([segment.time for segment in segments])
        signal = np.concatenate([segment.signal for segment in segments])
        channels.append(segments[0]._replace(time=time, signal=signal))
    return channels


def _of_segment(file: str, segment: dict[str, Any]) -> Iterator[Channel]:
    """A segment has a column of times for each channel, for all, or for none."""
    if dimensions := set(segment.get("X_Dimension", ())) - {"Time", ""}:
        raise InputError(f"{file} has {dimensions.pop()!r} along its x axis, and not the time.")
    listed = None
    units = [unit for unit in segment.get("Y_Unit_Label", ()) if unit]
    for i, (name, values) in enumerate(
        zip(segment["Channel names"], segment["data"].T, strict=False)
    ):
        if name == "X_Value":
            listed = values
        elif name != "Comment":
            time = listed
            if time is None:
                time = segment["X0"][i] + segment["Delta_X"][i] * np.arange(len(values))
            yield Channel(name, time, values, units.pop(0) if units else "")
