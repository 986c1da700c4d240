"""The commands `predict` and `sensitivity`."""

from typing import Annotated

import d12jax
from d12jax.cli import options, parsing
from d12jax.cli.commands import run
from d12jax.cli.job import Job, Output, Running
from d12jax.cli.options import Texts, option
from d12jax.core.errors import InputError


def predict(
    table: options.StateTable = None,
    solute: options.Solutes = None,
    solvent: options.Solvents = None,
    T: options.Temperatures = None,
    P: options.Pressures = None,
    model: options.Models = None,
    parameters: options.Parameters = None,
    values: options.Values = None,
    rho: options.Rho = None,
    mu: options.Mu = None,
    by_mass: options.ByMass = False,
    compounds: options.Compounds = None,
    density: options.Density = None,
    viscosity: options.Viscosity = None,
    column: options.Columns = None,
    out: options.Out = None,
    json: options.Json = False,
    everything: options.Everything = False,
    report: options.Report = True,
    figures: options.Figures = "png",
) -> None:
    """Predict D12 from names, T and P."""
    arguments = {
        "model": parsing.model_names(model),
        "table": table,
        "solute": solute or None,
        "solvent": solvent or None,
        "T": T or None,
        "P": P or None,
        "parameters": parsing.parameter_source(parameters, values),
        "rho": rho or None,
        "mu": mu or None,
        "by_mass": by_mass,
        "compounds": compounds or None,
        "density": density or None,
        "viscosity": viscosity or None,
        "columns": parsing.pairs(column, "--column"),
    }
    reads = [table, parameters, *(compounds or [])]
    job = Job(d12jax.predict, arguments, reads, saves=["rows", "constants"])
    run(job, Output(out, json, everything, report, figures), Running())


_MODEL_HELP = "By default auto, or the best of a saved fit."
OneModel = Annotated[str | None, option("--model", _MODEL_HELP, "NAME")]
_UNCERTAINTY_HELP = "A standard uncertainty: T=0.1K, rho=1%."
Uncertainty = Annotated[Texts, option("--uncertainty", _UNCERTAINTY_HELP, "INPUT=U")]
Samples = Annotated[int, option("--samples", "For Monte Carlo and the Sobol indices.")]


def sensitivity(
    table: options.StateTable = None,
    solute: options.Solutes = None,
    solvent: options.Solvents = None,
    T: options.Temperatures = None,
    P: options.Pressures = None,
    model: OneModel = None,
    parameters: options.Parameters = None,
    values: options.Values = None,
    uncertainty: Uncertainty = None,
    samples: Samples = 2048,
    seed: options.Seed = 0,
    rho: options.Rho = None,
    mu: options.Mu = None,
    by_mass: options.ByMass = False,
    compounds: options.Compounds = None,
    density: options.Density = None,
    viscosity: options.Viscosity = None,
    column: options.Columns = None,
    out: options.Out = None,
    json: options.Json = False,
    everything: options.Everything = False,
    report: options.Report = True,
    figures: options.Figures = "png",
) -> None:
    """How D12 depends on each input, and which points of a saved fit matter."""
    if model and "," in model:
        raise InputError("sensitivity takes one model at a time.")
    arguments = {
        "model": model or None,
        "uncertainty": parsing.pairs(uncertainty, "--uncertainty"),
        "samples": samples,
        "seed": seed,
        "table": table,
        "solute": solute or None,
        "solvent": solvent or None,
        "T": T or None,
        "P": P or None,
        "parameters": parsing.parameter_source(parameters, values),
        "rho": rho or None,
        "mu": mu or None,
        "by_mass": by_mass,
        "compounds": compounds or None,
        "density": density or None,
        "viscosity": viscosity or None,
        "columns": parsing.pairs(column, "--column"),
    }
    reads = [table, parameters, *(compounds or [])]
    job = Job(d12jax.sensitivity, arguments, reads, saves=["states", "sensitivities"])
    run(job, Output(out, json, everything, report, figures), Running())
