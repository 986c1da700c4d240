"""The exports of instrument software."""

from collections.abc import Iterable
from pathlib import Path

from d12jax.io.instruments import binary, text
from d12jax.io.instruments.channel import Channel

__all__ = ["Channel", "read_export"]


def read_export(path: Path, content: bytes) -> Iterable[Channel] | None:
    """The channels of a file, or None if it is not the export of a known instrument."""
    if content.startswith(b"CDF"):
        return [binary.read_andi(path, content)]
    if path.suffix.lower() == ".ch":
        return [binary.read_agilent(path, content)]
    return text.read_text(str(path), content)
