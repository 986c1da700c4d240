"""The command `vle`."""

import os
from functools import partial
from typing import Annotated

import d12jax
from d12jax.cli import options, parsing
from d12jax.cli.commands import run
from d12jax.cli.job import Job, Output, Running
from d12jax.cli.options import INPUT, Texts, argument, option
from d12jax.core.errors import InputError

_USUAL_T = "40degC"
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xml", ".xls", ".xlsx", ".ods", ".json")

Inputs = Annotated[list[str], argument("Tables, or two compounds to draw.")]
_T_HELP = f"Draw the diagram at this temperature; by default {_USUAL_T}."
Temperatures = Annotated[Texts, option("--T", _T_HELP, "T")]
Rule = Annotated[str | None, option("--rule", "psrk, lcvm or ws; pr or srk for a plain kij.")]
_PARAMETERS_HELP = (
    "PSRK's corrected (default) or standard tables, refitted, the paper's published or revised, "
    "or a saved fit."
)
Parameters = Annotated[str | None, option("--parameters", _PARAMETERS_HELP)]
_FIT_HELP = "Regress a pair of main groups, such as CO2/OH or CO2/OH:ABC; OH:area; or kij."
Fit = Annotated[Texts, option("--fit", _FIT_HELP, "PAIR")]
Objective = Annotated[str, option("--objective", "compositions, bubble or vapour-pressure.")]
Starts = Annotated[int, option("--starts", "Starts for the regression.")]
CrossValidate = Annotated[bool, option("--cross-validate", "Leave out each system in turn.")]
_COMPONENT_HELP = "Twice, for a table without their names."
Components = Annotated[Texts, option("--component", _COMPONENT_HELP, panel=INPUT)]


def _may_be_table(text: str) -> bool:
    return text.lower().endswith(_TABLE_ENDINGS) or os.path.isfile(text)


def vle(
    inputs: Inputs,
    T: Temperatures = None,
    rule: Rule = None,
    parameters: Parameters = None,
    fit: Fit = None,
    objective: Objective = "compositions",
    starts: Starts = 1,
    seed: options.Seed = 0,
    cross_validate: CrossValidate = False,
    component: Components = None,
    compounds: options.Compounds = None,
    column: options.Columns = None,
    out: options.Out = None,
    json: options.Json = False,
    everything: options.Everything = False,
    report: options.Report = True,
    figures: options.Figures = "png",
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    fresh: options.Fresh = False,
    compile: options.Compile = None,
) -> None:
    """Evaluate or regress phase equilibria, or draw a P-x-y diagram."""
    can_draw = len(inputs) == 2 and not fit
    if T and not can_draw:
        example = "d12jax vle CO2 ethanol --T 40degC"
        raise InputError(f"A diagram takes two compounds and no --fit: {example}.")
    if can_draw and not T and not any(map(_may_be_table, inputs)):
        T = [_USUAL_T]

    shared = {"rule": rule, "parameters": parameters, "compounds": compounds or None}
    reads = [*inputs, parameters, *(compounds or [])]
    if T:
        arguments = {"component1": inputs[0], "component2": inputs[1], "T": T, **shared}
        job = Job(d12jax.phase_diagram, arguments, reads, saves=["rows"])
    else:
        of_tables = {
            "table": inputs,
            "fit": fit or (),
            "objective": objective,
            "starts": starts,
            "seed": seed,
            "cross_validate": cross_validate,
            "components": component or (),
            "columns": parsing.pairs(column, "--column"),
        }
        # The diagrams are only for the report. A checkpoint holds with them and without them.
        function = partial(d12jax.vle, diagrams=bool(out and report))
        saves = ["rows", "parameters"] if fit else ["rows"]
        job = Job(function, of_tables | shared, reads, saves)
    output = Output(out, json, everything, report, figures)
    run(job, output, Running(threads, scheduler, fresh, compile))
