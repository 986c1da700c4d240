"""The fugacities of a mixture of any number of components.

The constants are stacked in arrays, so the time to compile does not grow with that number.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from d12jax.core.errors import InputError, unknown
from d12jax.core.numerics import Value
from d12jax.core.si import GAS_CONSTANT
from d12jax.equilibrium import unifac
from d12jax.equilibrium.calling import compiled_once
from d12jax.equilibrium.mixture import (
    K12_TEMPERATURE,
    Component,
    Mixture,
    Rule,
    k12_from,
    pure_parameters,
)
from d12jax.fluids import coexistence, cubic

STABLE, LIQUID, GAS = map(cubic.PHASES.index, ("stable", "liquid", "gas"))  # Which root to take.
_MOST_CONSTANTS = 3


class Stacked(NamedTuple):
    """A `Mixture` whose fields have the components along their first axis.

    `counts` says how many of its `constants` each component has.
    """

    Tc: Value
    Pc: Value
    omega: Value
    constants: Value
    counts: Value
    r: Value
    areas: Value
    interactions: Value
    kij: Value


def stack(mixture: Mixture) -> Stacked:
    """Plain numbers are stacked by NumPy, which needs no compilation."""

    def array(values: Any) -> Value:
        is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))
        return jnp.array(values, float) if is_traced else np.array(values, float)

    Tc, Pc, omega, constants, r, areas = zip(*mixture.components, strict=True)
    padded = [(*own, 0.0, 0.0, 0.0)[:_MOST_CONSTANTS] for own in constants]
    counts = np.array([len(own) for own in constants])
    places = range(len(Tc))
    kij = mixture.kij
    if getattr(kij, "shape", None) == (len(Tc), len(Tc)):
        kij = _symmetric(kij)
    else:
        pairs = cubic.by_pair(kij, len(Tc))
        kij = [[pairs.get((min(i, j), max(i, j)), 0.0) for j in places] for i in places]
    columns = map(array, (Tc, Pc, omega, padded))
    return Stacked._make([*columns, counts, *map(array, (r, areas, mixture.interactions, kij))])


def _symmetric(kij: Any) -> Value:
    """A matrix of kij as it is. One that is traced and faulty gives NaN."""
    is_sound = (kij == kij.T).all() & (kij.diagonal() == 0).all()
    if isinstance(is_sound, jax.core.Tracer):
        return jnp.where(is_sound, kij, jnp.nan)
    if not is_sound:
        raise InputError("A matrix of kij must be symmetric, with zeros on its diagonal.")
    return kij


def mole_fractions(mixture: Stacked, amounts: Any) -> Array:
    """Amounts in any unit, as mole fractions. They are NaN if one is negative or all are zero."""
    amounts = jnp.asarray(amounts)
    if amounts.shape != mixture.Tc.shape:
        count = len(mixture.Tc)
        raise InputError(f"A composition needs one amount for each of the {count} components.")
    return amounts / jnp.where((amounts >= 0).all(), amounts.sum(), jnp.nan)


def _pure(rule: Rule, mixture: Stacked, T: Value) -> tuple[Array, Array]:
    """α and b of each component."""

    def with_constants(count: int) -> tuple[Array, Array]:
        constants = tuple(mixture.constants[:, i] for i in range(count))
        return pure_parameters(rule, Component(*mixture[:3], constants), T)

    alpha, b = with_constants(0)
    if rule.K1:  # Van der Waals' rule always has Soave's function.
        alpha = jnp.where(mixture.counts > 0, with_constants(1)[0], alpha)
        alpha = jnp.where(mixture.counts == _MOST_CONSTANTS, with_constants(3)[0], alpha)
    return alpha, b


def _excess_gibbs(rule: Rule, mixture: Stacked, T: Value) -> Callable[[Array], Array]:
    A, B, C = (mixture.interactions[..., term] for term in range(3))
    psi = jnp.exp(-(A + B * (T - rule.reference_T) + C * T**2) / T)
    psi = jnp.where(np.eye(len(psi), dtype=bool), 1.0, psi)
    return unifac.excess_gibbs_of_arrays(mixture.r, mixture.areas, psi, rule.exponent)


def _k12(rule: Rule, mixture: Stacked) -> Array:
    """Wong and Sandler's, for each pair. That of a component with itself is 0."""
    alpha, b = _pure(rule, mixture, K12_TEMPERATURE)
    one = np.eye(len(b))
    halves: Value = (one[:, None] + one) / 2
    excess = jax.vmap(jax.vmap(_excess_gibbs(rule, mixture, K12_TEMPERATURE)))(halves)
    k12 = k12_from(rule, (alpha[:, None], b[:, None]), (alpha, b), excess)
    return jnp.where(one == 1, 0.0, k12)


def _mixing(rule: Rule, mixture: Stacked, T: Value) -> Callable[[Array], tuple[Array, Array]]:
    """As `mixture.mixing`."""
    alphas, covolumes = _pure(rule, mixture, T)
    if not rule.K1:
        root = jnp.sqrt(alphas * covolumes)
        attraction = root[:, None] * root * (1 - mixture.kij)

        def van_der_waals(x: Array) -> tuple[Array, Array]:
            b = (x * covolumes).sum()
            return (x[:, None] * attraction * x).sum() / b, b

        return van_der_waals

    excess = _excess_gibbs(rule, mixture, T)
    if rule.K2:
        linear = alphas - rule.K2 * jnp.log(covolumes)

        def zero_pressure(x: Array) -> tuple[Array, Array]:
            b = (x * covolumes).sum()
            return (x * linear).sum() + excess(x) / rule.K1 + rule.K2 * jnp.log(b), b

        return zero_pressure

    virial = covolumes * (1 - alphas)
    cross = (virial[:, None] + virial) / 2 * (1 - _k12(rule, mixture))

    def wong_sandler(x: Array) -> tuple[Array, Array]:
        alpha = (x * alphas).sum() + excess(x) / rule.K1
        b = (x[:, None] * cross * x).sum() / (1 - alpha)
        return alpha, jnp.where(b > 0, b, jnp.nan)

    return wong_sandler


class Phase(NamedTuple):
    """ln φ of each component, and b/v, the share of the volume that the molecules fill."""

    log_phi: Array
    packing: Array


class Fugacities:
    """A mixture at one temperature. `wilson` is Wilson's estimate of ln(K P) of each component."""

    def __init__(self, rule: Rule, mixture: Stacked, T: Value) -> None:
        self.eos = rule.eos
        self.T = T
        self.mix = _mixing(rule, mixture, T)
        self.wilson = jnp.log(mixture.Pc) + 5.373 * (1 + mixture.omega) * (1 - mixture.Tc / T)

    def __call__(self, P: Value, amounts: Array, root: Value) -> Phase:
        """One phase. `root` is `STABLE`, `LIQUID` or `GAS`, and may be traced."""
        x = amounts / amounts.sum()
        (alpha, b), pull_back = jax.vjp(self.mix, x)
        B = b * (P / (GAS_CONSTANT * self.T))
        c1, c2 = self.eos.c1, self.eos.c2
        liquid, gas = (
            cubic.compressibility(self.eos, name, alpha, B) for name in ("liquid", "gas")
        )
        of_liquid, of_gas = (coexistence.gibbs_at(c1, c2, alpha, B, Z) for Z in (liquid, gas))
        is_liquid = jnp.where(root == STABLE, of_liquid < of_gas, root == LIQUID)
        Z = jnp.where(is_liquid, liquid, gas)
        # The Gibbs energy is stationary in Z, so only α and b change it.
        by_alpha = -jnp.log((Z + c1 * B) / (Z + c2 * B)) / (c1 - c2)
        (gradient,) = pull_back((by_alpha, (Z - 1) / b))
        gibbs = jnp.where(is_liquid, of_liquid, of_gas)
        return Phase(gibbs + gradient - (x * gradient).sum(), B / Z)

    def of_each(self, P: Value, amounts: Array, roots: Value) -> Phase:
        """Several phases, along a first axis."""
        return jax.vmap(self, (None, 0, 0))(P, amounts, jnp.asarray(roots))


def log_fugacity_coefficients(
    rule: Rule, mixture: Mixture, T: Value, P: Value, x: Any, phase: str = "stable"
) -> Array:
    """The logarithm of the fugacity coefficient of each component.

    Args:
        rule: The `Rule` that `d12jax.phase_model` returns.
        mixture: The `Mixture` that `d12jax.phase_model` returns.
        T: The temperature, in K.
        P: The pressure, in Pa.
        x: The mole fraction of each component.
        phase: The root to take where there are two: "stable", "liquid" or "gas".

    Returns:
        An array of ln φ, with one value for each component.
    """
    if phase not in cubic.PHASES:
        raise unknown("phase", phase, cubic.PHASES)
    return _log_phi(rule, stack(mixture), T, P, x, cubic.PHASES.index(phase))


@compiled_once
def _log_phi(rule: Rule, mixture: Stacked, T: Value, P: Value, x: Any, root: int) -> Array:
    return Fugacities(rule, mixture, T)(P, mole_fractions(mixture, x), root).log_phi
