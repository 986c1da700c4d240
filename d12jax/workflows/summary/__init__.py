"""What a person reads first: the answer of a result, made from its tables alone."""

from d12jax.workflows.summary.best import conclusion, headline

__all__ = ["conclusion", "headline"]
