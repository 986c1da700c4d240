"""Constants estimated from critical properties, in SI. They take floats, NumPy or JAX arrays."""

import numpy as np

from d12jax.core.numerics import Value
from d12jax.core.si import ANGSTROM, BAR, CM3_MOL, GAS_CONSTANT
from d12jax.fluids.saturated import ATMOSPHERE, array_library, lee_kesler

# Vx = factor · Vc^power, and Tyn and Calus's Vb likewise, with all volumes in cm³/mol.
_MCGOWAN_FACTOR, _MCGOWAN_POWER = 0.342, 0.9564
_TYN_CALUS_FACTOR, _TYN_CALUS_POWER = 0.285, 1.048


def lennard_jones_energy(Tc: Value) -> Value:
    """ε/k = 0.774 Tc (Liu, Silva and Macedo 1997, Eq 7).

    Args:
        Tc: The critical temperature, in K.

    Returns:
        ε/k, in K.
    """
    return 0.774 * Tc


def lennard_jones_diameter(Tc: Value, Pc: Value, Vc: Value = np.nan) -> Value:
    """σ from Tc/Pc up to 100 K/bar, and from Vc beyond (thesis, Eqs 68 and 69).

    The two equations do not join.

    Args:
        Tc: The critical temperature, in K.
        Pc: The critical pressure, in Pa.
        Vc: The critical volume, in m³/mol.

    Returns:
        σ, in m.
    """
    r = Tc / (Pc / BAR)
    from_pressure = 0.17791 + 11.779 * r - 0.049029 * r**2
    from_volume = 0.809**3 * Vc / CM3_MOL
    cube = array_library(r, Vc).where(r <= 100, from_pressure, from_volume)
    return cube ** (1 / 3) * ANGSTROM


def boiling_volume(Vc: Value) -> Value:
    """The liquid volume at the normal boiling point, by Tyn and Calus.

    Args:
        Vc: The critical volume, in m³/mol.

    Returns:
        The volume, in m³/mol.
    """
    return _TYN_CALUS_FACTOR * (Vc / CM3_MOL) ** _TYN_CALUS_POWER * CM3_MOL


def rackett_volume(Tc: Value, Pc: Value, Vc: Value) -> Value:
    """The saturated liquid volume at 0.6 Tc, by Rackett.

    Args:
        Tc: The critical temperature, in K.
        Pc: The critical pressure, in Pa.
        Vc: The critical volume, in m³/mol.

    Returns:
        The volume, in m³/mol.
    """
    return Vc * (Pc * Vc / (GAS_CONSTANT * Tc)) ** (0.4 ** (2 / 7))


def surface_tension(Tc: Value, Pc: Value, Tb: Value) -> Value:
    """The surface tension at the normal boiling point, by Brock and Bird.

    Args:
        Tc: The critical temperature, in K.
        Pc: The critical pressure, in Pa.
        Tb: The normal boiling point, in K.

    Returns:
        The surface tension, in N/m.
    """
    tau = Tb / Tc
    Q = 0.1196 * (1 + tau * array_library(Pc).log(Pc / ATMOSPHERE) / (1 - tau)) - 0.279
    return 1e-3 * (Pc / BAR) ** (2 / 3) * Tc ** (1 / 3) * Q * (1 - tau) ** (11 / 9)


def parachor(Tc: Value, Pc: Value, Tb: Value, Vb: Value) -> Value:
    """V γ^(1/4) at the normal boiling point, in cm³/mol (mN/m)^(1/4).

    Args:
        Tc: The critical temperature, in K.
        Pc: The critical pressure, in Pa.
        Tb: The normal boiling point, in K.
        Vb: The volume of the liquid at its normal boiling point, in m³/mol.

    Returns:
        The parachor, in cm³/mol (mN/m)^(1/4).
    """
    return Vb / CM3_MOL * (1e3 * surface_tension(Tc, Pc, Tb)) ** 0.25


def acentric_factor(Tc: Value, Pc: Value, Tb: Value) -> Value:
    """From the normal boiling point, by Lee and Kesler.

    Args:
        Tc: The critical temperature, in K.
        Pc: The critical pressure, in Pa.
        Tb: The normal boiling point, in K.

    Returns:
        The acentric factor, without a unit.
    """
    log = array_library(Tc, Pc, Tb).log
    simple, correction = lee_kesler(Tb / Tc)
    return (log(ATMOSPHERE / Pc) - simple) / correction


def critical_volume(Tc: Value, Pc: Value, omega: Value) -> Value:
    """From Pitzer's critical compressibility, Zc = 0.291 - 0.08 ω.

    Args:
        Tc: The critical temperature, in K.
        Pc: The critical pressure, in Pa.
        omega: The acentric factor.

    Returns:
        The critical volume, in m³/mol.
    """
    return (0.291 - 0.08 * omega) * GAS_CONSTANT * Tc / Pc


def critical_volume_from_diameter(sigma: Value) -> Value:
    """The inverse of σ = 0.809 Vc^(1/3), with σ in Å and Vc in cm³/mol.

    Args:
        sigma: The Lennard-Jones diameter, in m.

    Returns:
        The critical volume, in m³/mol.
    """
    return (sigma / ANGSTROM / 0.809) ** 3 * CM3_MOL


def mcgowan_volume(Vc: Value) -> Value:
    """McGowan's volume of a compound whose structure is not known.

    The line is fitted to our table, with a scatter of 7 %.

    Args:
        Vc: The critical volume, in m³/mol.

    Returns:
        McGowan's volume, in m³/mol.
    """
    return _MCGOWAN_FACTOR * (Vc / CM3_MOL) ** _MCGOWAN_POWER * CM3_MOL


def critical_volume_from_mcgowan(Vx: Value) -> Value:
    """The inverse of `mcgowan_volume`.

    Args:
        Vx: McGowan's volume, in m³/mol.

    Returns:
        The critical volume, in m³/mol.
    """
    return (Vx / CM3_MOL / _MCGOWAN_FACTOR) ** (1 / _MCGOWAN_POWER) * CM3_MOL


def mcgowan_volume_from_boiling(Vb: Value) -> Value:
    """`mcgowan_volume` at the Vc for which Tyn and Calus give this Vb.

    Args:
        Vb: The volume of the liquid at its normal boiling point, in m³/mol.

    Returns:
        McGowan's volume, in m³/mol.
    """
    Vc = (Vb / CM3_MOL / _TYN_CALUS_FACTOR) ** (1 / _TYN_CALUS_POWER) * CM3_MOL
    return mcgowan_volume(Vc)


def damped_boiling_point(Tb: Value) -> Value:
    """Joback's Tb with Stein and Brown's correction above 500 K.

    Joback's sum is linear in the size of the molecule, but the true Tb is not.

    Args:
        Tb: The boiling point by Joback's method, in K.

    Returns:
        The corrected boiling point, in K.
    """
    where = array_library(Tb).where
    moderate = Tb - 94.84 + 0.5577 * Tb - 0.0007705 * Tb**2
    heavy = Tb + 282.7 - 0.5209 * Tb
    corrected = where(Tb <= 700, moderate, heavy)
    return where(Tb <= 500, Tb, corrected)
