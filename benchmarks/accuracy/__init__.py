"""Scripts that tune the shipped parameters and measure accuracy on data left out of the fit."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def outside(name):
    """A file of other people's measurements, which are not distributed with d12jax."""
    if not (folder := os.environ.get("D12JAX_OUTSIDE_DATA")):
        sys.exit(
            "Set D12JAX_OUTSIDE_DATA to the folder of outside data; "
            "docs/architecture.md lists its files."
        )
    return Path(folder) / name
