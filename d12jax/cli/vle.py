"""The `vle` command."""

import os
from typing import Annotated

import typer

import d12jax
from d12jax.cli import options as o
from d12jax.cli.options import option
from d12jax.errors import InputError

_USUAL_T = "40degC"
_SETS = (
    "refitted (the default), PSRK's standard tables, the paper's published or revised, "
    "or a saved fit."
)
_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xml", ".xls", ".xlsx", ".ods", ".json")


def _may_be_table(text: str) -> bool:
    return text.lower().endswith(_TABLE_ENDINGS) or os.path.isfile(text)


def vle(
    inputs: Annotated[
        list[str], typer.Argument(help="Tables, or two compounds to draw.", show_default=False)
    ],
    T: Annotated[
        o.Texts,
        option("--T", help="Draw the diagram at this temperature; by default 40degC.", metavar="T"),
    ] = None,
    rule: Annotated[str | None, option(help="psrk, lcvm or ws; pr or srk for a plain kij.")] = None,
    parameters: Annotated[str | None, option(help=_SETS)] = None,
    fit: Annotated[
        o.Texts,
        option(
            help="Regress a pair of main groups, such as CO2/OH or CO2/OH:ABC; OH:area; or kij.",
            metavar="PAIR",
        ),
    ] = None,
    objective: Annotated[
        str, option(help="compositions, bubble or vapour-pressure.")
    ] = "compositions",
    starts: Annotated[int, option(help="Starts for the regression.")] = 1,
    seed: o.Seed = 0,
    cross_validate: Annotated[
        bool, option("--cross-validate", help="Leave out each system in turn.")
    ] = False,
    component: Annotated[
        o.Texts, option(help="Twice, for a table without their names.", panel="Input")
    ] = None,
    compounds: o.Compounds = None,
    column: o.Columns = None,
    out: o.Out = None,
    json: o.Json = False,
    everything: o.Everything = False,
    report: o.Report = True,
    figures: o.Figures = "png",
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    fresh: o.Fresh = False,
    compile: o.Compile = None,
) -> None:
    """Evaluate or regress phase equilibria, or draw a P-x-y diagram."""
    given = dict(locals())
    from d12jax.cli.running import run  # --help should not wait for JAX.

    if not T and len(inputs) == 2 and not fit and not any(map(_may_be_table, inputs)):
        T = [_USUAL_T]
    if T and (len(inputs) != 2 or fit):
        raise InputError(
            "A diagram takes two compounds and no --fit: d12jax vle CO2 ethanol --T 40degC."
        )
    if T:
        run(
            lambda: d12jax.phase_diagram(*inputs, T, rule, parameters, compounds=compounds or None),
            given,
        )
        return
    regression = {name: given[name] for name in ("objective", "starts", "seed", "cross_validate")}
    reading = {
        "compounds": compounds or None,
        "components": component or (),
        "columns": o.pairs(column, "--column"),
    }
    run(
        lambda: d12jax.vle(
            inputs,
            rule,
            parameters,
            fit=fit or (),
            diagrams=bool(out and report),
            **regression,
            **reading,
        ),
        given,
    )
