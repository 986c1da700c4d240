"""Describe the public interface as plain data, to compare it with that of a release.

In `tests/promises`, `interface-0.1.0.json` is what `describe` gave at commit 3309832, and
`interface-0.2.0.json` what it gave at 351cc22. Neither is ever written again.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
from functools import cached_property

import pandas as pd
import typer

import d12jax
from d12jax.cli.main import app

PACKAGES = ("d12jax", "d12jax.uncertainty", "d12jax.equilibrium", "d12jax.solve")
MODULES = (
    *(
        f"d12jax.fluids.{name}"
        for name in ("cubic", "co2", "ethanol", "mixing", "pseudo", "estimates")
    ),
    "d12jax.dispersion.tube",
    "d12jax.dispersion.shapes",
    "d12jax.report.plots",
)
TUBE = ("0.261mm", "10.243m")
STATE = {"solute": "eucalyptol", "solvent": ["CO2", "ethanol:8wt%"], "T": "50degC", "P": "200bar"}


def arguments(function):
    """The name, kind and default of each argument. Only plain defaults are compared."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return []
    described = []
    for argument in signature.parameters.values():
        if argument.default is argument.empty:
            default = "required"
        elif isinstance(argument.default, str | int | float | None):
            default = repr(argument.default)
        else:
            default = "optional"
        described.append([argument.name, argument.kind.name, default])
    return described


def members(cls):
    """The public fields, properties and methods of a class; the methods with their arguments."""
    found = {name: [] for name in getattr(cls, "_fields", ())}
    if dataclasses.is_dataclass(cls):
        found |= {field.name: [] for field in dataclasses.fields(cls)}
    for name, member in inspect.getmembers(cls):
        if inspect.isfunction(member):
            found[name] = arguments(member)
        elif isinstance(member, property | cached_property):
            found[name] = []
    return {name: value for name, value in found.items() if not name.startswith("_")}


def public_objects():
    for name in PACKAGES:
        package = importlib.import_module(name)
        yield from (f"{name}:{member}" for member in package.__all__)
    for name in MODULES:
        for member, value in vars(importlib.import_module(name)).items():
            is_own = getattr(value, "__module__", None) == name
            if not member.startswith("_") and (is_own or member.isupper()):
                yield f"{name}:{member}"


def signature_of(path):
    value = pkgutil.resolve_name(path)
    return {
        "arguments": arguments(value) if callable(value) else [],
        "members": members(value) if inspect.isclass(value) else {},
    }


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: [flag for option in command.params for flag in (*option.opts, *option.secondary_opts)]
        for name, command in commands.items()
    }


def models():
    return {name: list(model.parameters) for name, model in d12jax.MODELS.items()}


def _equilibrium_table():
    return pd.DataFrame(
        {
            "component1": "CO2",
            "component2": "ethanol",
            "T_K": 313.15,
            "P_bar": [20, 40, 60],
            "x1": [0.12, 0.26, 0.45],
        }
    )


JOBS = {
    "fit": lambda data: d12jax.fit(
        data / "ethers.csv", ["dhb", "tlsm"], pool=True, cross_validate="system"
    ),
    "joint fit": lambda data: d12jax.fit(
        data / "phenyl_alcohols.csv", "tlsm", pool=True, free="solute.sigma", starts=1
    ),
    "predict": lambda data: d12jax.predict(**STATE),
    "predict from a fit": lambda data: d12jax.predict(
        **STATE, parameters=d12jax.fit(data / "eucalyptol.csv", "dhb")
    ),
    "peaks": lambda data: d12jax.fit_peaks(data / "campaign", *TUBE),
    "sensitivity of a fit": lambda data: d12jax.sensitivity(
        parameters=d12jax.fit(data / "ethers.csv", "dhb")
    ),
    "sensitivity of a state": lambda data: d12jax.sensitivity(
        model="wilke-chang", **STATE, uncertainty={"T": "0.1K", "P": "1%"}, samples=64
    ),
    "diagram": lambda data: d12jax.phase_diagram("CO2", "ethanol", "40degC"),
    "vle": lambda data: d12jax.vle(_equilibrium_table(), "pr", fit=["kij"]),
}


def _keys(content, prefix=""):
    """The paths of all keys in a JSON value. The first entry of a list stands for the list."""
    if isinstance(content, list):
        return _keys(content[0], prefix) if content else []
    if not isinstance(content, dict):
        return []
    return [
        path
        for key, value in content.items()
        for path in (prefix + key, *_keys(value, f"{prefix}{key}/"))
    ]


def outputs(job, folder):
    """The columns of a job's DataFrames and CSV files, and the keys of its JSON."""
    result = JOBS[job](d12jax.examples())
    d12jax.save_all(result, folder, report=False)
    content = json.loads((folder / "result.json").read_bytes())
    del content["tables"]  # Its columns are those of the DataFrames.
    content["about"] = dict.fromkeys(content["about"])  # What lies deeper depends on the input.
    found = {"json": _keys(content)}
    found |= {name: list(table.columns) for name, table in result.tables.items()}
    found |= {path.name: list(pd.read_csv(path).columns) for path in sorted(folder.glob("*.csv"))}
    return found


def _public_attributes(value):
    return [name for name in dir(value) if not name.startswith("_") and name not in dir(str)]


def listings():
    compound = d12jax.compound("caffeine")
    flow = d12jax.plan_flow(*TUBE, solute="benzene", solvent="CO2", T="40degC", P="200bar")
    fitted = d12jax.fit(d12jax.examples() / "phenyl_alcohols.csv", "dhb")
    exported = {
        "function": fitted.function("2-phenylethanol"),
        "formula": fitted.formula("2-phenylethanol"),
    }
    return {
        **{kind: _public_attributes(value) for kind, value in exported.items()},
        "ranking": list(fitted.ranking.columns),
        "compound": list(compound.columns),
        "compound attrs": list(compound.attrs),
        "list_models": list(d12jax.list_models().columns),
        "plan_flow": list(flow.columns),
    }


def describe(folder):
    return {
        "names": {path: signature_of(path) for path in public_objects()},
        "flags": flags(),
        "models": models(),
        "outputs": {job: outputs(job, folder / job) for job in JOBS},
        "listings": listings(),
    }
