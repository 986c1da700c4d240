"""The commands that take no data: `models`, `compound`, `examples`, `plan` and `selftest`."""

from pathlib import Path
from typing import Annotated, Any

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
    from d12jax.report.summary import lists

    state = {"solute": solute, "solvent": solvent, "T": T, "P": P}
    table = d12jax.plan_flow(
        radius, length, coil_radius, **state, expected=expected, compounds=compounds or None
    )
    show_list(lists.plan(table, everything), {"rows": table.to_dict("records")}, json)


def models(json: options.Json = False, everything: options.Everything = False) -> None:
    """List the models."""
    from d12jax.cli.printing import show_list
    from d12jax.report.summary import lists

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
    from d12jax.report.summary import lists

    table = d12jax.compound(name, compounds or None)
    content = {**table.attrs, "constants": table.to_dict("records")}
    show_list(lists.compound(table, everything), content, json)


def examples(folder: Folder = Path("data")) -> None:
    """Copy the papers' measurements and a synthetic campaign of traces into a folder."""
    print(f"The example data are in {d12jax.examples(folder)}")


Jobs = Annotated[options.Texts, option("--job", "Only this kind of job. Repeat for more.", "NAME")]
Scale = Annotated[
    int, typer.Option("--scale", min=1, help="Make each job so many times as large, for a GPU.")
]
_HEADER = "job          device              NumPy s  first s  compiled s  difference"
_ROW = "{job:12} {device:18.18} {numpy_s:8.3f} {first_s:8.2f} {compiled_s:11.4f} {difference:11.1e}"


def selftest(job: Jobs = None, scale: Scale = 1, json: options.Json = False) -> None:
    """Check and time each kind of job, in NumPy and compiled on every device."""
    from d12jax.cli import selftest
    from d12jax.io import saved  # --help should not wait for JAX.

    versions = selftest.versions()
    rows: list[dict[str, Any]] = []
    for row in selftest.selftest(job or (), scale):
        if not json and not rows:
            print(", ".join(f"{name} {version}" for name, version in versions.items()))
            print(f"\n{_HEADER}")
        if not json:
            print(
                _ROW.format(**row), "ok" if row["passed"] else f"FAILED {row['error']}", flush=True
            )
        rows.append(row)
    failed = sum(not row["passed"] for row in rows)
    if json:
        print(saved.dumps({"format": saved.FORMAT, "versions": versions, "rows": rows}).decode())
    else:
        print(f"\n{len(rows) - failed} of {len(rows)} checks passed.")
    if failed:
        raise typer.Exit(1)
