"""The text that `help()` shows for a built-in model. It is built from the model's record."""

import inspect
import re
import textwrap

from d12jax.models.record import Model, Parameter

_WIDTH = 96
_INDENT = "    "

# The symbols that the equations share. Index 1 is the solvent and 2 the solute.
SYMBOLS = {
    "D": "the tracer diffusion coefficient, in cm²/s",
    "T": "the temperature, in K",
    "P": "the pressure; P/MPa is its value in MPa",
    "μ": "the viscosity of the solvent, in cP",
    "ρ": "the density of the solvent, in g/cm³",
    "V": "the molar volume of the solvent, in cm³/mol",
    "x": "the mole fraction of a solvent",
    "φ": "the association factor of a solvent, without a unit",
    "M": "the molar mass, in g/mol",
    "Tc": "the critical temperature, in K",
    "Pc": "the critical pressure, in bar",
    "Vc": "the critical volume, in cm³/mol",
    "Vb": "the volume of the liquid at its normal boiling point, in cm³/mol",
    "Vw": "the van der Waals volume of a molecule, in Å³",
    "Tr": "T over the critical temperature of the solvent",
    "ρr": "the density of the solvent over its critical density",
    "Π": "the parachor, in cm³/mol (mN/m)^(1/4)",
    "γ": "the surface tension, in N/m",
    "σ": "the Lennard-Jones diameter, in Å",
    "ε": "the Lennard-Jones energy over Boltzmann's constant, in K",
}
_LIMIT_NAMES = {"Tr": "reduced temperature", "rho_r": "reduced density"}


def describe(model: Model) -> str:
    """The equation of a model, its symbols and parameters, its range, its source and an example."""
    equation = inspect.getdoc(model.function) or ""
    sections = [
        equation,
        _section("Symbols (index 1 is the solvent, and 2 the solute)", _symbols(equation)),
        _section("Parameters", _parameters(model)),
        _section("Call", _call(model)),
        _section("Range", _range(model)),
        _section("Source", [f"{model.reference}. See docs/validation/papers.md."]),
        _section("Example (phenylmethanol in CO2 at 313.16 K and 150 bar)", _example(model)),
    ]
    return "\n\n".join(sections)


def _section(title: str, entries: list[str]) -> str:
    lines = [f"{title}:"]
    for entry in entries:
        lines += textwrap.wrap(entry, _WIDTH, initial_indent=_INDENT, subsequent_indent=2 * _INDENT)
    return "\n".join(lines)


def _symbols(equation: str) -> list[str]:
    used = set(re.findall(r"[^\W\d_]+", equation))
    return [f"{symbol}: {meaning}." for symbol, meaning in SYMBOLS.items() if symbol in used]


def _parameters(model: Model) -> list[str]:
    entries = [_parameter(name, parameter) for name, parameter in model.parameters.items()]
    if not all(parameter.unit for parameter in model.parameters.values()):
        entries.append("Where no unit is shown, the number goes with the units of the symbols.")
    if model.sets:
        entries.append(f"Named sets of values: {', '.join(model.sets)}.")
    return entries


def _parameter(name: str, parameter: Parameter) -> str:
    text = f"{name} = {parameter.value:.7g} {parameter.unit}".strip()
    if parameter.free:
        return f"{text} (fitted by default)"
    return text


def _call(model: Model) -> list[str]:
    inputs = ", ".join(("T", *(model.needs or ())))
    return [
        "model(state, **parameters) takes a `State` in SI units, and returns D12 in m²/s.",
        f"It reads {inputs}.",
    ]


def _range(model: Model) -> list[str]:
    entries = [f"Solvents: {', '.join(model.solvents) or 'any'}."]
    if not model.mixtures:
        entries.append("It is meant for pure solvents. In a mixture it averages their constants.")
    for name, (low, high) in model.limits.items():
        entries.append(f"The {_LIMIT_NAMES[name]} of the solvent must be from {low:g} to {high:g}.")
    if model.free and not model.predicts:
        entries.append("Fit it first: the values above are only typical. It holds near the data.")
    elif not model.limits:
        entries.append("No limits of temperature or density are recorded for it.")
    if model.caution:
        entries.append(model.caution)
    return entries


def _example(model: Model) -> list[str]:
    return [
        ">>> from d12jax.models import CHECK_STATE, MODELS",
        f'>>> model = MODELS["{model.name}"]',
        ">>> D12 = model(CHECK_STATE)",
        '>>> print(f"{D12:.2e} m2/s")',
        f"{model.check:.2e} m2/s",
    ]


def attach(model: Model) -> None:
    """Let `help(model)` show the description. A model is frozen, so plain assignment would fail."""
    object.__setattr__(model, "__doc__", describe(model))
