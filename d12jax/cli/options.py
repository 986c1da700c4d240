"""The options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from d12jax.errors import InputError


def option(*names: str, help: str, panel: str | None = None, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel)


# These change no result.
RUNNING = {
    "out",
    "json",
    "everything",
    "report",
    "figures",
    "threads",
    "scheduler",
    "fresh",
    "compile",
}
Texts = list[str] | None
Out = Annotated[
    Path | None,
    option("--out", help="Save JSON, CSV and the report here.", panel="Output", metavar="DIR"),
]
Json = Annotated[
    bool, option("--json", help="Print one JSON object and nothing else.", panel="Output")
]
Everything = Annotated[
    bool, option("--all", help="Print every row and every warning.", panel="Output")
]
Figures = Annotated[
    str,
    option(
        "--figures",
        help="With --out, the format of the figures.",
        panel="Output",
        metavar="png|svg|pdf",
    ),
]
Report = Annotated[
    bool,
    option(
        "--report/--no-report", help="With --out, write the page and the figures.", panel="Output"
    ),
]
Threads = Annotated[
    int | None, option("--threads", help="By default all cores are used.", panel="Running")
]
Scheduler = Annotated[
    str | None,
    option(
        "--scheduler",
        help="Spread the work over a Dask cluster.",
        panel="Running",
        metavar="ADDRESS",
    ),
]
Fresh = Annotated[
    bool, option("--fresh", help="Discard the unfinished work in --out.", panel="Running")
]
Compile = Annotated[
    bool | None,
    option(
        "--compile/--no-compile", help="By default only a long job is compiled.", panel="Running"
    ),
]
Seed = Annotated[int, option("--seed", help="The same seed gives the same answer.")]

Models = Annotated[
    Texts,
    option(
        "--model", help="One or several, as in dhb,tlsm; see `d12jax models`.", metavar="NAME,..."
    ),
]
Compounds = Annotated[
    list[Path] | None,
    option("--compounds", help="Constants that override ours.", panel="Input", metavar="FILE"),
]
Columns = Annotated[
    Texts,
    option(
        "--column",
        help="Read a column as another header, in a unit, or `ignore` it.",
        panel="Input",
        metavar="HEADER=AS",
    ),
]
Solute = Annotated[
    str | None,
    option("--solute", help="A name, an alias or a CAS number.", panel="Input", metavar="NAME"),
]
Solvents = Annotated[
    Texts,
    option(
        "--solvent",
        help="Repeat for a mixture: ethanol:0.05 (mole) or ethanol:5wt%.",
        panel="Input",
        metavar="NAME[:FRACTION]",
    ),
]
Density = Annotated[
    str | None,
    option(
        "--density",
        help="auto, computed, ideal, srk, pr or thesis.",
        panel="Input",
        metavar="ROUTE",
    ),
]
Viscosity = Annotated[
    str | None,
    option(
        "--viscosity",
        help="auto, computed, logarithmic, kendall-monroe or thesis.",
        panel="Input",
        metavar="ROUTE",
    ),
]

StateTable = Annotated[
    Path | None,
    typer.Argument(help="A table of states, in place of --T and --P.", show_default=False),
]
Temperatures = Annotated[
    Texts, option("--T", help="With its unit: 40degC, or a range 40degC:60degC:5.", metavar="T")
]
Pressures = Annotated[
    Texts, option("--P", help="With its unit: 200bar, or a range 100bar:300bar:5.", metavar="P")
]
Rho = Annotated[
    str | None, option("--rho", help="The density, such as 0.8g/cm3; else computed.", panel="Input")
]
Mu = Annotated[
    str | None, option("--mu", help="The viscosity, such as 0.07cP; else computed.", panel="Input")
]
ByMass = Annotated[
    bool,
    option("--by-mass", help="The fractions after --solvent are mass fractions.", panel="Input"),
]
Parameters = Annotated[
    str | None,
    option("--parameters", help="A named set, liu1997, or a saved fit.", metavar="SET|RESULT.json"),
]
Values = Annotated[Texts, option("--set", help="The value of a parameter.", metavar="NAME=V")]

Radius = Annotated[
    str,
    option(
        "--radius", help="The tube's inner radius: 0.261mm, or 0.261±0.002mm.", metavar="LENGTH"
    ),
]
Length = Annotated[
    str, option("--length", help="The tube's length: 10.243m, or 10.243±0.005m.", metavar="LENGTH")
]
Coil = Annotated[
    str | None,
    option("--coil-radius", help="For the criterion on secondary flow.", metavar="LENGTH"),
]
Expected = Annotated[
    str | None, option("--expected", help="A rough D12, such as 1e-8m2/s.", metavar="D12")
]


def model_names(texts: Texts) -> list[str] | None:
    """The names after a repeated option. One text may hold several, separated by commas."""
    if not texts:
        return None
    found = [name.strip() for text in texts for name in text.split(",") if name.strip()]
    if not found:
        raise InputError("--model takes at least one name. `d12jax models` lists them.")
    return list(dict.fromkeys(found))


def pairs(texts: Texts, flag: str) -> dict[str, str]:
    for text in texts or ():
        if "=" not in text:
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
    return {
        name.strip(): value.strip()
        for name, _, value in (text.rpartition("=") for text in texts or ())
    }


def number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a number.") from None


def numbers(texts: Texts, flag: str) -> dict[str, float]:
    return {name: number(value, flag) for name, value in pairs(texts, flag).items()}


def ranges(texts: Texts) -> dict[str, tuple[float | None, float | None]]:
    found = {}
    for name, text in pairs(texts, "--bound").items():
        if text.count(":") != 1:
            raise InputError(f"--bound takes NAME=LOW:HIGH, not {name}={text}.")
        low, high = (number(end, "--bound") if end else None for end in text.split(":"))
        found[name] = (low, high)
    return found


def parameter_source(parameters: str | None, values: Texts) -> Any:
    if parameters and values:
        raise InputError("Give either --parameters or --set.")
    return numbers(values, "--set") or parameters
