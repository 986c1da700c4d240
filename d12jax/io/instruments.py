"""The exports of instrument software.

Each reader gives (name, time in s, signal, unit) for each channel.
"""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from d12jax.errors import InputError, optional
from d12jax.io.cells import CellError, number
from d12jax.io.units import find_unit

Channels = Iterator[tuple[str, np.ndarray, np.ndarray, str]]

_ANDI_NULL = -9999
_NETCDF_FILL = 9.9e36  # netCDF fills what was never written with a number above this.
_AGILENT_VERSIONS = ("30", "130", "179", "181")


def binary_channels(path: Path, content: bytes) -> Channels | None:
    if content.startswith(b"CDF"):
        return _andi(path, content)
    return _agilent(path, content) if path.suffix.lower() == ".ch" else None


def text_channels(name: str, text: str, was_utf16: bool) -> Channels | None:
    text = "\n".join(line.rstrip(" ") for line in text.split("\n"))
    head = text[:5000]
    if head.startswith("[Header]") and "[LC Chromatogram" in text:
        return _shimadzu(name, text)
    if "Sampling Rate:" in head and "Total Data Points:" in head:
        return _ezstart(name, text)
    if "XUNITS" in head and "XYDATA" in head:
        return _jasco(name, text)
    # These two formats state no unit, but are always in minutes.
    if name.lower().endswith(".arw") and head.startswith('"'):
        keys, values, rest = text.split("\n", 2)
        about = dict(
            zip(
                keys.replace('"', "").split("\t"), values.replace('"', "").split("\t"), strict=False
            )
        )
        table = _numbers(name, rest, "\t")
        return iter([(about.get("Channel", "signal"), table[:, 0] * 60, table[:, 1], "")])
    if was_utf16 and re.match(r"(,\d{3}\.0{5})+\n", head):
        header, rest = text.split("\n", 1)
        table = _numbers(name, rest, ",")
        return (
            (f"{float(nm):g} nm", table[:, 0] * 60, table[:, i], "")
            for i, nm in enumerate(header.split(","))
            if i
        )
    return None


def _numbers(name: str, text: str, separator: str) -> np.ndarray:
    try:
        return np.loadtxt(
            io.StringIO(text if separator == "," else text.replace(",", ".")),
            delimiter=separator,
            ndmin=2,
        )
    except ValueError as error:
        raise InputError(f"{name} has a line in its data that is not numbers: {error}") from None


def _setting(name: str, text: str, key: str) -> list[str]:
    if not (line := re.search(rf"^{re.escape(key)}([\t,;])(.*)$", text, re.MULTILINE)):
        raise InputError(f"{name} lacks its line {key!r}.")
    return line[2].split(line[1])


def _value(name: str, text: str) -> float:
    try:
        return number(text.replace(",", "."))[0]
    except CellError as error:
        raise InputError(f"{name}: {error}.") from None


def _seconds(name: str, unit: str) -> float:
    if not (found := find_unit(unit, "time", False)):
        raise InputError(f"{name} has {unit!r} along its x axis, which is not a unit of time.")
    return found.factor


def _check_count(name: str, found: int, stated: float) -> None:
    if found != stated:
        raise InputError(
            f"{name} has {found} points where its header says {stated:g}. It may be cut short."
        )


def _shimadzu(name: str, text: str) -> Channels:
    for title, block in re.findall(
        r"^\[LC Chromatogram\((.*)\)\][\t,;]*\n((?:[^\[\n].*\n?)*)", text, re.MULTILINE
    ):
        if not (header := re.search(r"^R\.Time \((\w+)\)(.)Intensity.*\n", block, re.MULTILINE)):
            continue
        table = _numbers(name, block[header.end() :], header[2])
        _check_count(name, len(table), _value(name, _setting(name, block, "# of Points")[0]))
        factor = _value(name, _setting(name, block, "Intensity Multiplier")[0])
        yield (
            title,
            table[:, 0] * _seconds(name, header[1]),
            table[:, 1] * factor,
            _setting(name, block, "Intensity Units")[0],
        )


def _ezstart(name: str, text: str) -> Channels:
    keys = ("Sampling Rate:", "Total Data Points:", "Y Axis Multiplier:", "Y Axis Title:")
    rates, counts, factors, units = (_setting(name, text, key) for key in keys)
    sizes = [int(count) for count in counts if count.isdigit()]
    values = _numbers(name, text.partition(keys[2])[2].partition("\n")[2], "\t")[:, 0]
    _check_count(name, len(values), sum(sizes))
    for i, signal in enumerate(np.split(values, np.cumsum(sizes)[:-1])):
        yield (
            f"channel {i + 1}",
            np.arange(len(signal)) / _value(name, rates[i]),
            signal * _value(name, factors[i]),
            units[i],
        )


def _jasco(name: str, text: str) -> Channels:
    header, _, rest = text.partition("XYDATA")
    separator = header.partition("XUNITS")[2][:1]
    table = _numbers(name, rest.partition("\n")[2].partition("\n\n")[0], separator)
    _check_count(name, len(table), _value(name, _setting(name, header, "NPOINTS")[0]))
    unit = _setting(name, header, "YUNITS")[0].lower()
    yield unit, table[:, 0] * _seconds(name, _setting(name, header, "XUNITS")[0]), table[:, 1], unit


def _andi(path: Path, content: bytes) -> Channels:
    from scipy.io import netcdf_file

    try:
        with netcdf_file(io.BytesIO(content), mmap=False) as file:
            signal = _andi_values(file, "ordinate_values")
            if signal.ndim != 1:
                raise KeyError("ordinate_values")
            time = _andi_values(file, "raw_data_retention")
            if np.isnan(time).all():
                delay = np.nan_to_num(_andi_values(file, "actual_delay_time").item())
                time = (
                    delay
                    + np.arange(len(signal)) * _andi_values(file, "actual_sampling_interval").item()
                )
            unit, detector = _andi_text(file, "detector_unit"), _andi_text(file, "detector_name")
            clock = _andi_text(file, "retention_unit") or "seconds"
    except (KeyError, ValueError, TypeError, IndexError, AttributeError, MemoryError) as error:
        raise InputError(
            f"{path} is damaged, or is netCDF but not an ANDI chromatogram: {error!r}."
        ) from None
    if np.isnan(signal).all():
        raise InputError(f"{path} has no signal: all its values are the null value {_ANDI_NULL}.")
    if time.shape != signal.shape or not np.nan_to_num(time).any() or (time[1:] == time[:-1]).all():
        raise InputError(f"{path} states neither a sampling interval nor a time for each point.")
    clock = re.sub(r"(?i)^time[ _-]*(in[ _-]+)?", "", clock)
    yield detector or "signal", time * _seconds(str(path), clock), signal, unit


def _andi_values(file: Any, key: str) -> np.ndarray:
    """A variable, with NaN where it is absent or null."""
    if key not in file.variables:
        return np.array(np.nan)
    values = np.array(file.variables[key].data, float)
    return np.where((values == _ANDI_NULL) | (values > _NETCDF_FILL), np.nan, values)


def _andi_text(file: Any, key: str) -> str:
    """An attribute. Some programs write its name in the plural."""
    written = getattr(file, key, b"") or getattr(file, f"{key}s", b"")
    return written.decode("latin-1").strip("\0 ")


def _agilent(path: Path, content: bytes) -> Channels:
    version = content[1 : 1 + content[0]].decode("latin-1")  # The first byte is its length.
    if version.isdigit() and version not in _AGILENT_VERSIONS:
        raise InputError(
            f"{path} is an Agilent channel file of version {version}, which is not supported. "
            f"The supported versions are {', '.join(_AGILENT_VERSIONS)}. "
            "Export it as CSV or ANDI (AIA)."
        )
    chemstation = optional("rainbow.agilent.chemstation", "instruments")
    try:
        data = chemstation.parse_file(str(path))
        signal, about = np.asarray(data.data, float)[:, 0], data.metadata
    except Exception as error:  # The parser fails in many ways on other files.
        raise InputError(
            f"{path} is damaged, or is not an Agilent channel file: {error!r}."
        ) from None
    yield (
        about.get("signal") or path.stem,
        np.asarray(data.xlabels, float) * 60,
        signal,
        about.get("unit", ""),
    )
