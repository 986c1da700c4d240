"""The one way to the data files and inner names of `chemicals` and `thermo`.

They promise nothing of these. If one is gone, another source must not take over in silence.
"""

import importlib.util
import pkgutil
from importlib import metadata
from pathlib import Path
from typing import Any

from d12jax.core.errors import InputError


def inner(name: str) -> Any:
    """What a name such as "thermo.unifac:PSRKSG" stands for."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, OSError):
        raise missing(name.partition(".")[0], name) from None


def data_file(library: str, pattern: str) -> Path:
    """A file in the library's folder. The library is not imported, which would be slow."""
    found: Any = importlib.util.find_spec(library)
    paths = sorted(Path(found.origin).parent.glob(pattern))
    if not paths:
        raise missing(library, pattern)
    return paths[-1]


def missing(library: str, what: str) -> InputError:
    requirements = metadata.requires("d12jax") or []
    tested = next((line for line in requirements if line.startswith(f"{library}>=")), library)
    return InputError(
        f"The installed {library} {metadata.version(library)} lacks {what}, which d12jax reads. "
        f"Install a version that has it: pip install --force-reinstall {tested.replace('>', '=')}"
    )
