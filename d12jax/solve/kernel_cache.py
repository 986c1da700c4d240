"""Keep compiled kernels on disk, for the user's later processes on the same kind of machine.

JAX's own disk cache needs global settings, and it must trace and lower a kernel to look it up.
"""

import hashlib
import os
import platform
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib

from d12jax.core.storage import PrivateCache
from d12jax.solve import internals

_FILES = PrivateCache("kernel")
_CPU_INFO = Path("/proc/cpuinfo")
_CPU_FIELDS = {
    *("vendor_id", "cpu family", "model", "model name", "flags"),  # x86
    *("CPU implementer", "CPU architecture", "CPU variant", "CPU part", "Features"),  # Arm
    *("cpu", "isa", "uarch"),  # POWER and RISC-V
}


def is_writable() -> bool:
    return _FILES.is_writable()


def load(key: str, device: Any) -> Any:
    """The executable that was saved under `key`, or None."""
    content = _FILES.read(_full_key(key, device))
    if content is None:
        return None
    try:
        return internals.deserialised(content, device)
    except Exception:  # Whatever is wrong with the file, compiling again mends it.
        return None


def save(key: str, device: Any, compiled: Any) -> None:
    """Keep an executable that this process has compiled.

    One that was loaded would be saved incomplete.
    """
    try:
        content = internals.serialised(compiled)
    except Exception:  # JAX cannot save every executable. The next process compiles it again.
        return
    _FILES.write(_full_key(key, device), content)


@cache
def engine_version() -> str:
    """A digest of the code that turns a program into results: the solver's source, and JAX."""
    here = Path(__file__).parent
    digest = hashlib.sha256(f"{jax.__version__} {jaxlib.__version__}".encode())
    for source in (here.parent / "core/numerics.py", *sorted(here.rglob("*.py"))):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def _full_key(key: str, device: Any) -> str:
    """All that compiled code depends on."""
    target = (device.id, device.device_kind, device.client.platform_version, _processor())
    flags = os.environ.get("XLA_FLAGS")
    software = (engine_version(), platform.system(), platform.python_version(), flags)
    return f"{key}{target}{software}"


@cache
def _processor() -> str:
    """The maker, model and features of the CPU. Several computers may share a home folder."""
    try:
        lines = _CPU_INFO.read_text().splitlines()
    except OSError:
        lines = []
    facts = sorted({line for line in lines if line.partition(":")[0].strip() in _CPU_FIELDS})
    if not facts:
        # Other systems do not describe the CPU fully, so each computer keeps kernels of its own.
        facts = [platform.processor(), platform.node()]
    return f"{platform.machine()}{facts}{_features()}"


def _features() -> list[str]:
    """The instructions that this process may use.

    An emulator can offer fewer than the system lists.
    """
    try:
        from numpy._core._multiarray_umath import __cpu_features__
    except ImportError:
        return []
    return [name for name, present in __cpu_features__.items() if present]
