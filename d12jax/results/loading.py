"""Open results that were saved earlier."""

from typing import Any

from d12jax.io.files import PathLike
from d12jax.results.base import Result
from d12jax.results.fit import FitResult
from d12jax.results.peaks import PeakResult
from d12jax.results.predict import Prediction, SensitivityResult
from d12jax.results.vle import VleResult
from d12jax.workflows.records import refusing_damage, restore

_CLASSES: list[type[Result]] = [FitResult, PeakResult, Prediction, SensitivityResult, VleResult]


def load(path: PathLike) -> Any:
    """Open a saved result of any kind, from its JSON file or its folder.

    Args:
        path: The JSON file, or the folder that holds it.

    Returns:
        The result, of the class that its job returns.
    """
    result = restore(_CLASSES, path)
    if not result._is_as_saved:
        with refusing_damage(path):  # Only its use shows whether an edited file still makes sense.
            repr(result), result.summary(), result.exports(), result.to_json()
    return result
