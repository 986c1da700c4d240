"""The options that several commands share. Each is declared once, here, as a type."""

from pathlib import Path
from typing import Annotated, Any

import typer

Texts = list[str] | None  # An option that may be repeated.

# The panels of --help.
INPUT = "Input"
OUTPUT = "Output"
RUNNING = "Running"


def option(flag: str, help: str, metavar: str | None = None, panel: str | None = None) -> Any:
    """A typer option. In --help, `metavar` stands for its value, and `panel` is its box."""
    return typer.Option(flag, help=help, metavar=metavar, rich_help_panel=panel)


def argument(help: str) -> Any:
    """A typer argument, which is given without a flag."""
    return typer.Argument(help=help, show_default=False)


# What becomes of the result.
Out = Annotated[Path | None, option("--out", "Save JSON, CSV and the report here.", "DIR", OUTPUT)]
Json = Annotated[bool, option("--json", "Print one JSON object and nothing else.", panel=OUTPUT)]
Everything = Annotated[bool, option("--all", "Print every row and every warning.", panel=OUTPUT)]
Figures = Annotated[
    str, option("--figures", "With --out, the format of the figures.", "png|svg|pdf", OUTPUT)
]
Report = Annotated[
    bool,
    option("--report/--no-report", "With --out, write the page and the figures.", panel=OUTPUT),
]

# Where and how the job runs.
Threads = Annotated[
    int | None, option("--threads", "By default all cores are used.", panel=RUNNING)
]
Scheduler = Annotated[
    str | None, option("--scheduler", "Spread the work over a Dask cluster.", "ADDRESS", RUNNING)
]
Fresh = Annotated[bool, option("--fresh", "Discard the unfinished work in --out.", panel=RUNNING)]
Compile = Annotated[
    bool | None,
    option("--compile/--no-compile", "By default a job is compiled if that pays.", panel=RUNNING),
]
Seed = Annotated[int, option("--seed", "The same seed gives the same answer.")]

# The compounds, their properties and the columns of a table.
Compounds = Annotated[
    list[Path] | None, option("--compounds", "Constants that override ours.", "FILE", INPUT)
]
_COLUMN_HELP = "Read a column as another header, in a unit, or `ignore` it."
Columns = Annotated[Texts, option("--column", _COLUMN_HELP, "HEADER=AS", INPUT)]
SOLUTE_HELP = "A name, an alias or a CAS number."
Solute = Annotated[Texts, option("--solute", SOLUTE_HELP, "NAME", INPUT)]
Solutes = Annotated[Texts, option("--solute", f"{SOLUTE_HELP} Repeat for several.", "NAME", INPUT)]
_SOLVENT_HELP = "Repeat for a mixture: ethanol:0.05 (mole), ethanol:5wt% or ethanol:5vol%."
Solvents = Annotated[Texts, option("--solvent", _SOLVENT_HELP, "NAME[:FRACTION]", INPUT)]
_DENSITY_ROUTES = "auto, computed, ideal, srk, pr or thesis."
Density = Annotated[str | None, option("--density", _DENSITY_ROUTES, "ROUTE", INPUT)]
_VISCOSITY_ROUTES = "auto, computed, logarithmic, kendall-monroe or thesis."
Viscosity = Annotated[str | None, option("--viscosity", _VISCOSITY_ROUTES, "ROUTE", INPUT)]

# The states of a prediction.
StateTable = Annotated[Path | None, argument("A table of states, in place of --T and --P.")]
Temperatures = Annotated[
    Texts, option("--T", "With its unit: 40degC, or a range 40degC:60degC:5.", "T")
]
Pressures = Annotated[
    Texts, option("--P", "With its unit: 200bar, or a range 100bar:300bar:5.", "P")
]
Rho = Annotated[
    str | None, option("--rho", "The density, such as 0.8g/cm3; else computed.", panel=INPUT)
]
Mu = Annotated[
    str | None, option("--mu", "The viscosity, such as 0.07cP; else computed.", panel=INPUT)
]
ByMass = Annotated[
    bool, option("--by-mass", "The fractions after --solvent are mass fractions.", panel=INPUT)
]

# The models and their parameters.
Models = Annotated[
    Texts, option("--model", "One or several, as in dhb,tlsm; see `d12jax models`.", "NAME,...")
]
Parameters = Annotated[
    str | None, option("--parameters", "A named set, liu1997, or a saved fit.", "SET|RESULT.json")
]
Values = Annotated[Texts, option("--set", "The value of a parameter.", "NAME=V")]

# The tube of a dispersion experiment.
Radius = Annotated[
    str | None, option("--radius", "The tube's inner radius: 0.261mm, or 0.261±0.002mm.", "LENGTH")
]
Length = Annotated[
    str | None, option("--length", "The tube's length: 10.243m, or 10.243±0.005m.", "LENGTH")
]
Coil = Annotated[
    str | None, option("--coil-radius", "For the criterion on secondary flow.", "LENGTH")
]
Expected = Annotated[str | None, option("--expected", "A rough D12, such as 1e-8m2/s.", "D12")]
