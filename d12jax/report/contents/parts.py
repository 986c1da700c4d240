"""The parts of a page that every job fills in."""

from typing import Any, NamedTuple

import pandas as pd

from d12jax.report.labels import readable
from d12jax.report.systems import Systems
from d12jax.report.tables import Table, as_table


class Contents(NamedTuple):
    """The text and the tables of a page.

    The `sentences` and the `answer` open the page. The other `tables` follow the first figures.
    """

    title: str
    sentences: list[str]
    answer: Table | None
    tables: list[Table]
    systems: Systems | None = None


def page_table(result: Any, title: str, frame: pd.DataFrame, name: str) -> Table:
    """A table in the user's units. `name` is that of the CSV file which has all its rows."""
    return as_table(title, readable(result, frame), f"{name}.csv")
