"""Phase equilibria by cubic equations of state with UNIFAC mixing rules.

These are pure JAX functions in SI units, and they need 64 bits. Each takes one state. For many
states, use `jax.vmap` or `d12jax.solve.map_rows`.
A composition may be in moles or in percent: it is divided by its sum.
"""

from d12jax.equilibrium.binary import TieLines, tie_lines
from d12jax.equilibrium.flash import Flash, Phases, all_phases, flash
from d12jax.equilibrium.fugacity import log_fugacity_coefficients
from d12jax.equilibrium.mixture import RULES, Component, Mixture, Rule
from d12jax.equilibrium.pure import vapour_pressure
from d12jax.equilibrium.saturation import Saturation, bubble_point, dew_point
from d12jax.equilibrium.stability import stability

__all__ = [
    "RULES",
    "Component",
    "Flash",
    "Mixture",
    "Phases",
    "Rule",
    "Saturation",
    "TieLines",
    "all_phases",
    "bubble_point",
    "dew_point",
    "flash",
    "log_fugacity_coefficients",
    "stability",
    "tie_lines",
    "vapour_pressure",
]
