"""Names and constants of compounds, and the papers' tables of fitted parameters."""

from pathlib import Path

FOLDER = Path(__file__).parent / "data"
