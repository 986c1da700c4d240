"""Sobol indices: the share of an output's variance that each input causes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


class Sobol(NamedTuple):
    """Each input's share, alone and with its interactions; and the outputs at the samples."""

    first: dict[str, float]
    total: dict[str, float]
    outputs: np.ndarray


def sobol(
    function: Callable[..., Any], inputs: Mapping[str, Any], samples: int = 4096, seed: int = 0
) -> Sobol:
    """Saltelli's estimate, with all samples in one call of `function(**arrays)`.

    Args:
        function: It takes one array for each input, by name, and returns one array.
        inputs: An independent, frozen scipy distribution for each argument.
        samples: Rounded up to a power of two. The function sees (inputs + 2) times as many.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A `Sobol`, with the first-order and the total index of each input.
    """
    from scipy import stats

    count = len(inputs)
    unit = stats.qmc.Sobol(2 * count, seed=seed).random_base2(int(np.ceil(np.log2(samples)))).T

    def drawn(shares: np.ndarray) -> np.ndarray:
        pairs = zip(inputs.values(), shares, strict=True)
        return np.stack([distribution.ppf(share) for distribution, share in pairs])

    A, B = map(drawn, np.split(unit, 2))
    mixed = [np.where(np.arange(count)[:, None] == i, B, A) for i in range(count)]
    arguments = dict(zip(inputs, np.hstack([A, B, *mixed]), strict=True))
    outputs = np.asarray(function(**arguments), float)
    f = outputs.reshape(count + 2, 1, -1).copy()
    if count == 1:  # A lone input causes all the variance, and scipy fails on it.
        whole = dict.fromkeys(inputs, 1.0)
        return Sobol(whole, dict(whole), outputs[: 2 * f.shape[2]])
    indices = stats.sobol_indices(func={"f_A": f[0], "f_B": f[1], "f_AB": f[2:]}, n=f.shape[2])
    first = dict(zip(inputs, np.ravel(indices.first_order).tolist(), strict=True))
    total = dict(zip(inputs, np.ravel(indices.total_order).tolist(), strict=True))
    return Sobol(first, total, outputs[: 2 * f.shape[2]])
