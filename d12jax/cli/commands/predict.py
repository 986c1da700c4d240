"""The command `predict`."""

import d12jax
from d12jax.cli import options, parsing
from d12jax.cli.job import Job, Output, Running, run


def predict(
    table: options.StateTable = None,
    solute: options.Solute = None,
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
