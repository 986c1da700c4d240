"""A liquid's boiling point, critical point, volume and viscosity, estimated from its structure.

`python -m benchmarks.accuracy.pure_fluids --fit` fits the constants of `data/structure.json`.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson

from d12jax.compounds.descriptors import Structure
from d12jax.core.si import BAR, CM3_MOL
from d12jax.properties.pure.tables import Handbook

CONSTANTS_FILE = Path(__file__).parent / "data" / "structure.json"
BOILING_VISCOSITY = 2.5e-4  # Pa s. Most liquids are near this at their boiling point.

# Limits of ln(handbook value / estimate). Beyond them it is a misprint, or a Tb under vacuum.
_TB_TOLERANCE = (-0.13, 0.35)
_VOLATILE = 420.0  # K. What boils below this is not distilled under vacuum.
_VOLUME_TOLERANCE = 0.10

Constants = dict[str, np.ndarray]


class Estimate(NamedTuple):
    """What the structure and the handbook say about one liquid, in SI."""

    Tb: float
    Tc: float
    Pc: float
    volume: float  # At 20 °C.
    expansion: float  # -ln Z of Rackett's equation.
    has_Tb: bool  # From the handbook.
    has_volume: bool
    inputs: np.ndarray  # Of the viscosity's networks.


@cache
def shipped() -> Constants:
    """The fitted constants that come with d12jax."""
    lists = orjson.loads(CONSTANTS_FILE.read_bytes())
    return {name: np.array(values) for name, values in lists.items()}


def descriptors(molecule: Structure) -> np.ndarray:
    """The size, and the groups for each unit of size.

    The factors set how freely the fit uses each one.
    """
    size = molecule.Vx / (100 * CM3_MOL)
    heaviness = molecule.M / molecule.Vx / 850
    hydroxyls = molecule.total("OH")
    amines = molecule.total("NH2", "NH", "aromatic NH")
    # A second group of these kinds lets the hydrogen bonds form a network.
    networks = [max(hydroxyls - 1, 0), max(amines - 1, 0), min(hydroxyls, amines)]
    shares = np.array([*molecule.groups, molecule.rings, molecule.rotors, *networks]) / (size + 0.3)
    overall = 3 * np.array([math.log(size), size**-0.5, math.log(heaviness)])
    return np.concatenate([[1.0], overall, shares, 0.7 * np.sqrt(shares)])


def _shape_and_polarity(molecule: Structure) -> list[float]:
    """More inputs for the viscosity, each scaled to about one."""
    size = molecule.Vx / (100 * CM3_MOL)
    return [
        molecule.polar_area / 40 / (size + 0.3),
        molecule.log_P / (size + 0.3),
        molecule.refractivity / size / 10 - 3,
        2 * math.log1p(abs(molecule.kappa2)) - 3,
        3 * molecule.flexibility / molecule.atoms,
    ]


def estimate(molecule: Structure, known: Handbook, constants: Constants) -> Estimate:
    """A handbook's boiling point and density replace the estimates, and tell isomers apart."""
    x = descriptors(molecule)
    Tb = math.exp(x @ constants["Tb"])
    volume = molecule.Vx * math.exp(x @ constants["volume"])

    Tb_excess = math.log(known.Tb / Tb)
    has_Tb = _TB_TOLERANCE[0] < Tb_excess < _TB_TOLERANCE[1]
    if Tb < _VOLATILE and Tb_excess < 0:
        has_Tb = True
    if not has_Tb:
        Tb_excess = 0.0
    volume_excess = math.log(molecule.M / known.rho / volume)
    has_volume = abs(volume_excess) < _VOLUME_TOLERANCE
    if not has_volume:
        volume_excess = 0.0

    Tb *= math.exp(Tb_excess)
    excesses = [20 * Tb_excess, 40 * volume_excess]  # Scaled to about one.
    return Estimate(
        Tb=Tb,
        Tc=Tb * (1 + math.exp(x @ constants["Tc"])),
        Pc=BAR * math.exp(x @ constants["Pc"]),
        volume=volume * math.exp(volume_excess),
        expansion=math.exp(x @ constants["expansion"]),
        has_Tb=has_Tb,
        has_volume=has_volume,
        inputs=np.concatenate([x, _shape_and_polarity(molecule), excesses]),
    )


def viscosity_terms(coldness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two rising functions of `coldness`, which is Tb/T. Both are zero at Tb."""
    nearly_straight = 2.5 * (coldness - 1) / np.sqrt(coldness)
    bent_towards_glass = 0.3 * (coldness**3 - 1)
    return nearly_straight, bent_towards_glass


def positive(x: np.ndarray) -> np.ndarray:
    """Like exp(x) near zero, but it grows only linearly, which is safer for unusual molecules."""
    return x + np.hypot(x, 1)


def log_viscosities(liquid: Estimate, T: np.ndarray, constants: Constants) -> np.ndarray:
    """ln(μ / Pa s) by each of several small networks, as (networks, states).

    ln(μ / 0.25 mPa s) = a + b f(Tb/T) + c g(Tb/T). As b and c are positive, μ always falls as T
    rises. A network gives a, b and c from the structure.
    """
    hidden = np.tanh(liquid.inputs @ constants["hidden"])
    through_hidden = np.einsum("nh,nho->no", hidden, constants["output"])
    outputs = through_hidden + liquid.inputs @ constants["direct"]
    a, b, c = outputs.T[:, :, None]
    straight, bent = viscosity_terms(liquid.Tb / T)
    return math.log(BOILING_VISCOSITY) + a + positive(b) * straight + positive(c) * bent


def viscosity_doubts(
    molecule: Structure, liquid: Estimate, logs: np.ndarray, constants: Constants
) -> np.ndarray:
    """The causes of error in `log_viscosities`, as (causes, states).

    Their fitted weights add them in squares.
    """
    thickness = np.maximum(logs.mean(axis=0) - math.log(BOILING_VISCOSITY), 0)
    rarity = math.sqrt(np.sum((molecule.groups > 0) / (1 + constants["examples"])))
    donors = min(molecule.total("OH", "amide NH", "aromatic NH"), 2)
    one = np.ones_like(thickness)
    guessed_Tb = np.zeros_like(thickness) if liquid.has_Tb else 1 + thickness
    disagreement = logs.std(axis=0)
    return np.array([one, thickness, thickness * donors, guessed_Tb, rarity * one, disagreement])


def viscosity(
    molecule: Structure, liquid: Estimate, T: np.ndarray, constants: Constants
) -> tuple[np.ndarray, ...]:
    """ln(μ / Pa s) of the saturated liquid, and its standard uncertainty."""
    logs = log_viscosities(liquid, T, constants)
    doubts = viscosity_doubts(molecule, liquid, logs, constants)
    return logs.mean(axis=0), np.sqrt(constants["doubts"] ** 2 @ doubts**2)
