"""Tracer diffusion coefficients: from detector traces to fitted models and predictions."""

import importlib
from typing import Any

__version__ = "0.3.0"

# Each name is imported when it is first used, so that no job waits for the libraries of another.
_HOMES = {
    "core.errors": "InputError",
    "io.traces": "Trace read_traces",
    "models": "MODELS Compound Model Parameter State model",
    "report.page": "save_all",
    "solve": "JointSolution Solution fit_curves minimise using",
    "results.fit": "FitResult fit",
    "results.loading": "load",
    "results.peaks": "PeakResult fit_peaks",
    "results.predict": "Prediction SensitivityResult predict sensitivity",
    "results.vle": "VleResult phase_diagram vle",
    "workflows.catalogue": "compound examples list_models",
    "workflows.peaks": "Calibration calibrate plan_flow",
    "workflows.vle": "phase_model",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'd12jax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"d12jax.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
