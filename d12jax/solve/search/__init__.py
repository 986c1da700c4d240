"""The global search. `steps.py` sets it out, and each other file is one of its stages."""

from d12jax.solve.search.following import follow_each
from d12jax.solve.search.optima import Optima, Search, collect
from d12jax.solve.search.steps import search

__all__ = ["Optima", "Search", "collect", "follow_each", "search"]
