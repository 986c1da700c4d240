"""The small commands, which save no result: `plan`, `models`, `compound` and `examples`."""

from pathlib import Path
from typing import Annotated

import typer

import d12jax
from d12jax.cli import options
from d12jax.cli.options import option

Solute = Annotated[str, option("--solute", options.SOLUTE_HELP)]
Solvents = Annotated[list[str], option("--solvent", "Repeat for a mixture.", "NAME[:FRACTION]")]
Temperature = Annotated[str, option("--T", "With its unit.")]
Pressure = Annotated[str | None, option("--P", "With its unit.")]
Name = Annotated[str, typer.Argument(help="A name, an alias, a CAS number, or smiles:STRUCTURE.")]
Folder = Annotated[Path, typer.Argument(help="Where to put it.")]

# Each command imports its printing late, because --help should not wait for JAX.


def plan(
    radius: options.Radius,
    length: options.Length,
    solute: Solute,
    solvent: Solvents,
    T: Temperature,
    P: Pressure = None,
    coil_radius: options.Coil = None,
    expected: options.Expected = None,
    compounds: options.Compounds = None,
    json: options.Json = False,
    everything: options.Everything = False,
) -> None:
    """The flow rates at which a Taylor-Aris run is valid."""
    from d12jax.cli.printing import show_list
    from d12jax.workflows.summary import lists

    state = {"solute": solute, "solvent": solvent, "T": T, "P": P}
    table = d12jax.plan_flow(
        radius, length, coil_radius, **state, expected=expected, compounds=compounds or None
    )
    show_list(lists.plan(table, everything), {"rows": table.to_dict("records")}, json)


def models(json: options.Json = False, everything: options.Everything = False) -> None:
    """List the models."""
    from d12jax.cli.printing import show_list
    from d12jax.workflows.summary import lists

    table = d12jax.list_models()
    show_list(lists.models(table, everything), {"models": table.to_dict("records")}, json)


def compound(
    name: Name,
    compounds: options.Compounds = None,
    json: options.Json = False,
    everything: options.Everything = False,
) -> None:
    """Show the constants of a compound, and where each came from."""
    from d12jax.cli.printing import show_list
    from d12jax.workflows.summary import lists

    table = d12jax.compound(name, compounds or None)
    content = {**table.attrs, "constants": table.to_dict("records")}
    show_list(lists.compound(table, everything), content, json)


def examples(folder: Folder = Path("data")) -> None:
    """Copy the papers' measurements and a synthetic campaign of traces into a folder."""
    print(f"The example data are in {d12jax.examples(folder)}")
