"""Pure carbon dioxide. The coefficients are those of the EgiChem group's public calculators."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from d12jax.core.numerics import Value, polynomial
from d12jax.core.si import CP, G_CM3, GAS_CONSTANT
from d12jax.fluids.saturated import ATMOSPHERE

# The range in which they are tested against the reference equation, in K and Pa.
T_RANGE = (230.0, 600.0)
P_MAX = 100e6

_MOLAR_MASS = 0.04401  # kg/mol
_LIQUID_START = 1250  # kg/m³
_DENSEST = 1400  # kg/m³
_STEPS = 52  # Enough for bisection alone to reach the last digit.
_LAST_STEP = 1e-3  # Of the density. A longer one is noise at the critical point.

# Z = 1 + w Σ b_ij (304.2 K/T - 1)^j (w - 1)^i, with the reduced density w. A row holds one i.
_SERIES = (
    (-0.7255896770, -1.669856633, 0.4191613578, 1.154058547, 1.145027582, 1.148845513, 0.706938884),
    (0.4481451002, 1.269083933, 6.057811911, 15.85978978, 20.21837027, 9.190077144),
    (-0.1743673384, -1.954404447, -5.615197965, -6.976816915, -0.5761694929, 3.007284937),
    (-4.243816093e-4, -1.788455844, -11.34629367, -29.10403562, -30.02663937, -8.361282386),
    (0.2668130548, 2.718574223, 9.462288816, 10.60317379, 0.1567993789, -2.723216850),
    (0.07340283381, 1.154789219, 7.450988805, 16.00143047, 10.97104869),
    (-0.1756082074, -2.114184586, -6.144768702, -4.667566118),
    (8.844271016e-3, 0.0148894556, -1.445010207, -1.997943186),
    (0.06107749242, 0.6239980516, 1.194066295),
    (-0.01994277669, -0.1666138543, 5.923888289e-3),
)
# The terms near the critical point: g, the polynomial h, α, β, t.
_CRITICAL = (
    (-7.53e-4, (0, -68), 34, 2e4, 1.011),
    (-5.73e-3, (0, 2, 0, -80), 40, 2e4, 1.011),
    (1.84e-4, (0, -60), 30, 4e4, 1.009),
)
_VISCOSITY = (
    (0.248566120, 0.004894942),
    (-0.373300660, 1.22753488),
    (0.363854523, -0.774229021),
    (-0.0639070755, 0.142507049),
)


def pressure(T: Value, rho: Value) -> Value:
    """Pitzer and Schreiber's equation of state, in Pa.

    Args:
        T: The temperature, in K.
        rho: The density, in kg/m³.

    Returns:
        The pressure, in Pa.
    """
    w = rho / 468.0
    d = rho / 468.6901 - 1
    coefficients = [polynomial(304.2 / T - 1, row) for row in _SERIES]
    Z = 1 + w * polynomial(w - 1, coefficients)
    for g, h, alpha, beta, t in _CRITICAL:
        Z += (1 + d) * g * polynomial(d, h) * jnp.exp(-alpha * d**2 - beta * (304.1 / T - t) ** 2)
    # The equation was fitted with R = 82.05 cm³ atm/(mol K) and M = 44.01 g/mol.
    return ATMOSPHERE * 82.05 * T * Z * rho / (44.01 * G_CM3)


def vapour_pressure(T: Value) -> Array:
    """Span and Wagner's ancillary equation, in Pa. Above Tc it stays at Pc.

    Args:
        T: The temperature, in K.

    Returns:
        The vapour pressure, in Pa.
    """
    t = jnp.maximum(1 - T / 304.1282, 0)
    series = -7.0602087 * t + 1.9391218 * t**1.5 - 1.6463597 * t**2 - 3.2995634 * t**4
    return 7.3773e6 * jnp.exp(series / (1 - t))


def density(T: Value, P: Value) -> Array:
    """The density of the stable phase in kg/m³, by Pitzer and Schreiber.

    Args:
        T: The temperature, in K.
        P: The pressure, in Pa.

    Returns:
        The density, in kg/m³.
    """
    T, P = jnp.broadcast_arrays(T * 1.0, P * 1.0)  # The factor turns whole numbers into floats.
    return _root(T, P)


@jax.custom_jvp
def _root(T: Array, P: Array) -> Array:
    rho = _search(*lax.stop_gradient((T, P)))
    # In a loop, JAX may differentiate these lines and not the rule below. This step serves it.
    found, slope = _pressure_and_slope(T, rho)
    step = (P - found) / lax.stop_gradient(slope)
    return rho + jnp.where(jnp.abs(step) < _LAST_STEP * rho, step, 0)


@_root.defjvp
def _implicit_derivative(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (T, P), (change_of_T, change_of_P) = primals, tangents
    rho = _root(T, P)
    _, by_heating = jax.jvp(lambda T: pressure(T, rho), (T,), (change_of_T,))
    _, slope = _pressure_and_slope(T, rho)
    return rho, (change_of_P - by_heating) * (1 / slope)


def _pressure_and_slope(T: Array, rho: Array) -> tuple[Array, Array]:
    """P, and dP/dρ at constant T."""
    return jax.jvp(partial(pressure, T), (rho,), (jnp.ones_like(rho),))


def _search(T: Array, P: Array) -> Array:
    """Newton's method, guarded by bisection."""

    def step(_: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        rho, low, high = carry
        found, slope = _pressure_and_slope(T, rho)
        low = jnp.where(found < P, rho, low)
        high = jnp.where(found > P, rho, high)
        newton = rho - (found - P) / slope
        # Around the inflection near Tc, long steps would jump to and fro.
        inside = (newton >= low) & (newton <= high)
        short = inside & (jnp.abs(newton - rho) < 0.5 * (high - low) + 1e-6)
        # At the root, rounding may reject the step. Bisection must not then leave this phase.
        reach = 2 * jnp.abs(newton - rho)
        middle = jnp.clip((low + high) / 2, rho - reach, rho + reach)
        return jnp.where(short, newton, middle), low, high

    # From the outer side of either branch, Newton's method stays out of the two-phase region.
    ideal_gas = _MOLAR_MASS * P / (GAS_CONSTANT * T)
    start = jnp.where(vapour_pressure(T) < P, _LIQUID_START, ideal_gas)
    low, high = jnp.zeros_like(start), jnp.full_like(start, _DENSEST)
    rho, _, _ = lax.fori_loop(0, _STEPS, step, (start, low, high))
    return rho


def viscosity(T: Value, rho: Value) -> Value:
    """The viscosity in Pa s by Altunin and Sakhabetdinov.

    Args:
        T: The temperature, in K.
        rho: The density, in kg/m³.

    Returns:
        The viscosity, in Pa s.
    """
    tau, w = T / 304.2, rho / 468.0
    dilute = 1e-3 * jnp.sqrt(tau) * polynomial(1 / tau, (27.2246461, -16.6346068, 4.66920556))
    coefficients = [a + b / tau for a, b in _VISCOSITY]
    return dilute * jnp.exp(w * polynomial(w, coefficients)) * CP
