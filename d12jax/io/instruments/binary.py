"""The binary files of instruments: ANDI netCDF and Agilent's `.ch`."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from d12jax.core.errors import InputError, optional
from d12jax.io.instruments.channel import MINUTE, Channel, seconds_in

_ANDI_NULL = -9999
_NETCDF_FILL = 9.9e36  # netCDF fills what was never written with a number above this.
_NETCDF_ERRORS = (KeyError, ValueError, TypeError, IndexError, AttributeError, MemoryError)
_TIME_IN = re.compile(r"^time[ _-]*(in[ _-]+)?", re.IGNORECASE)  # As in "time in minutes".
_AGILENT_VERSIONS = ("30", "130", "179", "181")


def read_andi(path: Path, content: bytes) -> Channel:
    from scipy.io import netcdf_file

    try:
        with netcdf_file(io.BytesIO(content), mmap=False) as file:
            signal = _andi_values(file, "ordinate_values")
            if signal.ndim != 1:
                raise KeyError("ordinate_values")
            time = _andi_times(file, len(signal))
            detector = _andi_text(file, "detector_name") or "signal"
            signal_unit = _andi_text(file, "detector_unit")
            time_unit = _andi_text(file, "retention_unit") or "seconds"
    except _NETCDF_ERRORS as error:
        raise InputError(
            f"{path} is damaged, or is netCDF but not an ANDI chromatogram: {error!r}."
        ) from None
    if np.isnan(signal).all():
        raise InputError(f"{path} has no signal: all its values are the null value {_ANDI_NULL}.")
    if time.shape != signal.shape or not _advances(time):
        raise InputError(f"{path} states neither a sampling interval nor a time for each point.")
    seconds = seconds_in(_TIME_IN.sub("", time_unit), str(path))
    return Channel(detector, time * seconds, signal, signal_unit)


def _advances(time: np.ndarray) -> bool:
    is_unstated = not np.nan_to_num(time).any()
    stands_still = (time[1:] == time[:-1]).all()
    return not is_unstated and not stands_still


def _andi_times(file: Any, count: int) -> np.ndarray:
    """The time of each point, as it is listed, or else from the sampling interval."""
    listed = _andi_values(file, "raw_data_retention")
    if not np.isnan(listed).all():
        return listed
    delay = np.nan_to_num(_andi_values(file, "actual_delay_time").item())
    interval = _andi_values(file, "actual_sampling_interval").item()
    return delay + np.arange(count) * interval


def _andi_values(file: Any, key: str) -> np.ndarray:
    """A variable, with NaN where it is absent or null."""
    if key not in file.variables:
        return np.array(np.nan)
    values = np.array(file.variables[key].data, float)
    is_null = (values == _ANDI_NULL) | (values > _NETCDF_FILL)
    return np.where(is_null, np.nan, values)


def _andi_text(file: Any, key: str) -> str:
    """An attribute. Some programs write its name in the plural."""
    written = getattr(file, key, b"") or getattr(file, f"{key}s", b"")
    return written.decode("latin-1").strip("\0 ")


def read_agilent(path: Path, content: bytes) -> Channel:
    version_length = content[0]
    version = content[1 : 1 + version_length].decode("latin-1")
    if version.isdigit() and version not in _AGILENT_VERSIONS:
        raise InputError(
            f"{path} is an Agilent channel file of version {version}, which is not supported. "
            f"The supported versions are {', '.join(_AGILENT_VERSIONS)}. "
            "Export it as CSV or ANDI (AIA)."
        )
    chemstation = optional("rainbow.agilent.chemstation", "instruments")
    try:
        record = chemstation.parse_file(str(path))
        signal = np.asarray(record.data, float)[:, 0]
    except Exception as error:  # The parser fails in many ways on other files.
        raise InputError(
            f"{path} is damaged, or is not an Agilent channel file: {error!r}."
        ) from None
    time = np.asarray(record.xlabels, float) * MINUTE
    if len(signal) == len(time) + 1:
        signal = signal[:-1]  # For version 181, the parser gives one value beyond the last time.
    name = record.metadata.get("signal") or path.stem
    return Channel(name, time, signal, record.metadata.get("unit", ""))
