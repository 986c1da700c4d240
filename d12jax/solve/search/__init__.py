"""The global search. `steps.py` sets it out from top to bottom,
and each other file is one stage.
"""

from d12jax.solve.search.following import follow_each
from d12jax.solve.search.optima import Optima, collect
from d12jax.solve.search.starts import Search
from d12jax.solve.search.steps import search

__all__ = ["Optima", "Search", "collect", "follow_each", "search"]
