"""The mixing rules of van der Waals, PSRK, LCVM and Wong-Sandler.

The last three follow Vázquez da Silva and Barbosa (2004).
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import jax.numpy as jnp

from d12jax.core.numerics import Value, log, polynomial, weighted_sum
from d12jax.core.si import GAS_CONSTANT
from d12jax.equilibrium import unifac
from d12jax.fluids import cubic

Mixing = Callable[[Sequence[Value]], tuple[Value, Value]]
STRYJEK_VERA = (0.378893, 1.4897153, -0.17131848, 0.0196554)
K12_TEMPERATURE = 273.15  # K
PACKING_OF_A_LIQUID = 0.4  # At least. It is 1.5 times that at a critical point.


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
    constants: tuple[Value, ...] = ()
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
    interactions: Any = ()
    kij: Any = 0.0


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
    exponent: float = 1.0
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


def pure_parameters(rule: Rule, component: Component, T: Value) -> tuple[Value, Value]:
    """α and b of one component. The number of its constants chooses the function of T."""
    constants = component.constants
    Tr = T / component.Tc
    s = 1 - jnp.sqrt(Tr)
    if len(constants) == 3:  # Mathias and Copeman. Above Tc, only C1 acts.
        slope = jnp.where(Tr <= 1, polynomial(s, constants), constants[0])
    elif constants:  # Stryjek and Vera.
        m1 = constants[0]
        slope = polynomial(component.omega, STRYJEK_VERA) + m1 * (2 - s) * (0.7 - Tr)
    else:  # Soave.
        slope = polynomial(component.omega, rule.eos.slope)
    alpha = rule.eos.omega_a / rule.eos.omega_b * (1 + slope * s) ** 2 / Tr
    return alpha, cubic.covolume(rule.eos, component.Tc, component.Pc)


def excess_gibbs(rule: Rule, mixture: Mixture, T: Value) -> Callable[[Sequence[Value]], Value]:
    """UNIFAC's Gᴱ/RT at this temperature, as a function of the mole fractions."""

    def psi(k: int, m: int) -> Value:
        if k == m:
            return 1.0
        A, B, C = mixture.interactions[k][m]
        return jnp.exp(-(A + B * (T - rule.reference_T) + C * T**2) / T)

    groups = range(len(mixture.interactions))
    table = [[psi(k, m) for m in groups] for k in groups]
    return unifac.excess_gibbs(mixture.components, table, rule.exponent)


def mixing(rule: Rule, mixture: Mixture, T: Value) -> Mixing:
    """α and b of the mixture as a function of x. What depends on T alone is done once."""
    if not rule.K1:  # Van der Waals' rule has no Gᴱ.
        return lambda x: cubic.mix(rule.eos, T, x, mixture.components, mixture.kij)
    pure = [pure_parameters(rule, component, T) for component in mixture.components]
    alphas, covolumes = zip(*pure, strict=True)
    excess = excess_gibbs(rule, mixture, T)
    if rule.K2:  # PSRK and LCVM.
        linear = [alpha - rule.K2 * jnp.log(b) for alpha, b in pure]

        def zero_pressure(x: Sequence[Value]) -> tuple[Value, Value]:
            b = weighted_sum(x, covolumes)
            alpha = weighted_sum(x, linear) + excess(x) * (1 / rule.K1) + rule.K2 * log(b)
            return alpha, b

        return zero_pressure

    virial = [b * (1 - alpha) for alpha, b in pure]
    cross = {}
    for i, j in combinations(range(len(virial)), 2):
        cross[i, j] = (virial[i] + virial[j]) * predicted_k12(rule, mixture, i, j)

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
    T = K12_TEMPERATURE
    pair = mixture._replace(components=(mixture.components[i], mixture.components[j]))
    first, second = (pure_parameters(rule, component, T) for component in pair.components)
    return k12_from(rule, first, second, excess_gibbs(rule, pair, T)((0.5, 0.5)))


def k12_from(
    rule: Rule, first: tuple[Value, Value], second: tuple[Value, Value], excess: Value
) -> Value:
    """From α and b of both components, and from Gᴱ/RT of their equal mixture."""
    (alpha1, b1), (alpha2, b2) = first, second
    c1, c2 = rule.eos.c1, rule.eos.c2
    alpha = (alpha1 + alpha2) / 2 + excess / rule.K1

    def q(alpha: Value) -> Value:
        discriminant = alpha**2 - 2 * alpha * (2 + c1 + c2) + (c1 - c2) ** 2
        u = (alpha - c1 - c2 - jnp.sqrt(discriminant)) / 2  # The liquid's v/b at zero pressure.
        return -jnp.log(u - 1) - alpha / (c1 - c2) * jnp.log((u + c1) / (u + c2)) - rule.K1 * alpha

    b = jnp.sqrt(b1 * b2) * jnp.exp(q(alpha) - (q(alpha1) + q(alpha2)) / 2)
    return 2 - 4 * (1 - alpha) * b / (b1 * (1 - alpha1) + b2 * (1 - alpha2))


class Isotherm:
    """A mixture at one temperature, with a term for each component. That is fastest for two."""

    def __init__(self, rule: Rule, mixture: Mixture, T: Value) -> None:
        self.eos = rule.eos
        self.T = T
        self.mix = mixing(rule, mixture, T)

    def reduced(self, P: Value, x: Sequence[Value]) -> tuple[Value, Value]:
        """α and B = bP/(RT)."""
        alpha, b = self.mix(x)
        return alpha, b * (P / (GAS_CONSTANT * self.T))

    def gibbs(self, P: Value, x: Sequence[Value], phase: str = "stable") -> Value:
        """The residual Gibbs energy over RT: the one energy function."""
        return cubic.residual_gibbs(self.eos, *self.reduced(P, x), phase)

    def packing(self, P: Value, x: Sequence[Value], phase: str = "stable") -> Value:
        """b/v, the share of the volume that the molecules fill. It is 0.26 at a critical point."""
        alpha, B = self.reduced(P, x)
        return B / cubic.compressibility(self.eos, phase, alpha, B)

    def is_gas_beside(self, P: Value, x: Sequence[Value], y: Sequence[Value]) -> Value:
        """Whether x is the gas of two phases in equilibrium. Of two liquids, neither is."""
        own = self.packing(P, x)
        return (own < self.packing(P, y)) & (own < PACKING_OF_A_LIQUID)
