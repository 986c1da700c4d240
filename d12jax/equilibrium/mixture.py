"""The mixing rules of van der Waals, PSRK, LCVM and Wong-Sandler.

The last three follow Vázquez da Silva and Barbosa (2004).
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from d12jax.equilibrium import unifac
from d12jax.errors import InputError
from d12jax.fluids import cubic
from d12jax.numerics import Value, log, polynomial, weighted_sum
from d12jax.si import GAS_CONSTANT

Mixing = Callable[[Sequence[Value]], tuple[Value, Value]]
STRYJEK_VERA = (0.378893, 1.4897153, -0.17131848, 0.0196554)


class Component(NamedTuple):
    """The constants of one compound in a `Mixture`.

    Attributes:
        Tc: The critical temperature, in K.
        Pc: The critical pressure, in Pa.
        omega: The acentric factor.
        constants: Mathias and Copeman's C1, C2 and C3, or Stryjek and Vera's m1, or none.
        r: The relative volume in UNIFAC.
        areas: The relative surface area that it has of each main group of UNIFAC.
    """

    Tc: Value
    Pc: Value
    omega: Value
    constants: tuple[Value, ...] = ()  # Mathias and Copeman's C1, C2, C3; or Stryjek and Vera's m1.
    r: Value = 1.0
    areas: tuple[Value, ...] = ()


class Mixture(NamedTuple):
    """The compounds of a mixture and their interactions.

    Attributes:
        components: A `Component` for each compound.
        interactions: Item [k][m] is (A, B, C) from main group k to m, in K, 1 and 1/K.
        kij: The binary parameter: one number for all pairs, or a dict by (i, j) with i < j.
    """

    components: tuple[Component, ...]
    interactions: Any = ()  # [k][m] is (A, B, C) from main group k to m.
    kij: Any = 0.0  # For van der Waals' rule, as in `cubic.mix`.


class Rule(NamedTuple):
    """A model. For a Gᴱ rule, α = Σ x α_i + (Gᴱ/RT)/K1 + K2 Σ x ln(b/b_i).

    Attributes:
        name: The name of the rule.
        eos: The equation of state, `cubic.SRK` or `cubic.PR`.
        K1: The divisor of the excess Gibbs energy.
        K2: The factor on the term for size.
        exponent: The exponent of the volumes in UNIFAC.
        reference_T: The temperature, in K, from which the term B of an interaction counts.
    """

    name: str
    eos: cubic.Cubic
    K1: float = 0.0
    K2: float = 0.0
    exponent: float = 1.0  # Of UNIFAC's volumes.
    reference_T: float = 0.0  # ψ = exp(-(A + B (T - reference_T) + C T²)/T)


RULES = {
    rule.name: rule
    for rule in (
        Rule("psrk", cubic.SRK, -0.647, 1 / -0.647),
        Rule("lcvm", cubic.PR, -0.558, -1.213, reference_T=298.15),
        Rule("ws", cubic.PR, -0.623, exponent=0.75),
        Rule("srk", cubic.SRK),
        Rule("pr", cubic.PR),
    )
}


def pure_parameters(rule: Rule, c: Component, T: Value) -> tuple[Value, Value]:
    """α and b of one component: by Mathias-Copeman, Stryjek-Vera or Soave, for 3, 1 or no
    constants.
    """
    Tr = T / c.Tc
    s = 1 - jnp.sqrt(Tr)
    if len(c.constants) == 3:
        slope = jnp.where(Tr <= 1, polynomial(s, c.constants), c.constants[0])
    elif c.constants:
        slope = polynomial(c.omega, STRYJEK_VERA) + c.constants[0] * (2 - s) * (0.7 - Tr)
    else:
        slope = polynomial(c.omega, rule.eos.slope)
    alpha = rule.eos.omega_a / rule.eos.omega_b * (1 + slope * s) ** 2 / Tr
    return alpha, cubic.covolume(rule.eos, c.Tc, c.Pc)


def excess_gibbs(rule: Rule, mixture: Mixture, T: Value) -> Callable[[Sequence[Value]], Value]:
    psi = [
        [
            1.0 if k == m else jnp.exp(-(A + B * (T - rule.reference_T) + C * T**2) / T)
            for m, (A, B, C) in enumerate(row)
        ]
        for k, row in enumerate(mixture.interactions)
    ]
    return unifac.excess_gibbs(mixture.components, psi, rule.exponent)


def mixing(rule: Rule, mixture: Mixture, T: Value) -> Mixing:
    """α and b of the mixture as a function of x. What depends on T alone is done once."""
    if not rule.K1:
        return lambda x: cubic.mix(rule.eos, T, x, mixture.components, mixture.kij)
    alphas, covolumes = zip(*(pure_parameters(rule, c, T) for c in mixture.components), strict=True)
    excess = excess_gibbs(rule, mixture, T)
    if rule.K2:
        linear = [alpha - rule.K2 * jnp.log(b) for alpha, b in zip(alphas, covolumes, strict=True)]

        def zero_pressure(x: Sequence[Value]) -> tuple[Value, Value]:
            b = weighted_sum(x, covolumes)
            return weighted_sum(x, linear) + excess(x) * (1 / rule.K1) + rule.K2 * log(b), b

        return zero_pressure

    virial = [b * (1 - alpha) for alpha, b in zip(alphas, covolumes, strict=True)]
    pairs = combinations(range(len(virial)), 2)
    cross = {(i, j): (virial[i] + virial[j]) * predicted_k12(rule, mixture, i, j) for i, j in pairs}

    def wong_sandler(x: Sequence[Value]) -> tuple[Value, Value]:
        alpha = weighted_sum(x, alphas) + excess(x) * (1 / rule.K1)
        crossed = sum(x[i] * x[j] * term for (i, j), term in cross.items())
        b = (weighted_sum(x, virial) - crossed) / (1 - alpha)
        return alpha, jnp.where(b > 0, b, jnp.nan)

    return wong_sandler


def predicted_k12(rule: Rule, mixture: Mixture, i: int = 0, j: int = 1) -> Value:
    """Wong and Sandler's k12, with which the equation gives UNIFAC's Gᴱ at zero pressure.

    It is taken at 273.15 K and x = 1/2, since CO2 has no such liquid root above 278 K.
    """
    T, (c1, c2) = 273.15, rule.eos[:2]
    pair = mixture._replace(components=(mixture.components[i], mixture.components[j]))
    (alpha1, b1), (alpha2, b2) = (pure_parameters(rule, c, T) for c in pair.components)
    alpha = (alpha1 + alpha2) / 2 + excess_gibbs(rule, pair, T)((0.5, 0.5)) / rule.K1

    def q(alpha: Value) -> Value:
        u = (alpha - c1 - c2 - jnp.sqrt(alpha**2 - 2 * alpha * (2 + c1 + c2) + (c1 - c2) ** 2)) / 2
        return -jnp.log(u - 1) - alpha / (c1 - c2) * jnp.log((u + c1) / (u + c2)) - rule.K1 * alpha

    b = jnp.sqrt(b1 * b2) * jnp.exp(q(alpha) - (q(alpha1) + q(alpha2)) / 2)
    return 2 - 4 * (1 - alpha) * b / (b1 * (1 - alpha1) + b2 * (1 - alpha2))


def mole_fractions(mixture: Mixture, amounts: Any) -> Array:
    """Amounts in any unit, as mole fractions.

    They are all NaN if one is negative or all are zero.
    """
    amounts = jnp.asarray(amounts)
    if amounts.shape != (len(mixture.components),):
        raise InputError(
            f"A composition needs one amount for each of the {len(mixture.components)} components."
        )
    return amounts / jnp.where((amounts >= 0).all(), amounts.sum(), jnp.nan)


class Isotherm:
    """A mixture at one temperature."""

    def __init__(self, rule: Rule, mixture: Mixture, T: Value) -> None:
        self.eos, self.T, self.components = rule.eos, T, mixture.components
        self.mix = mixing(rule, mixture, T)

    def gibbs(self, P: Value, x: Sequence[Value], phase: str = "stable") -> Value:
        """The residual Gibbs energy over RT: the one energy function."""
        alpha, b = self.mix(x)
        return cubic.residual_gibbs(self.eos, alpha, b * (P / (GAS_CONSTANT * self.T)), phase)

    def log_phi(self, P: Value, x: Array, phase: str = "stable") -> Array:
        """The partial molar residual Gibbs energies. x need not be normalised."""
        x = x / x.sum()
        value, gradient = jax.value_and_grad(lambda x: self.gibbs(P, list(x), phase))(x)
        return value + gradient - (x * gradient).sum()

    def wilson(self) -> Array:
        """Wilson's estimate of ln(K P) for each component."""
        return jnp.stack(
            [jnp.log(c.Pc) + 5.373 * (1 + c.omega) * (1 - c.Tc / self.T) for c in self.components]
        )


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
    return Isotherm(rule, mixture, T).log_phi(P, mole_fractions(mixture, x), phase)
