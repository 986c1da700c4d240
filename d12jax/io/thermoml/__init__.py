"""Diffusion coefficients and binary equilibria from ThermoML, the archive format of NIST's TRC."""

from d12jax.io.thermoml.binaries import equilibria
from d12jax.io.thermoml.report import is_xml
from d12jax.io.thermoml.tracers import diffusion

__all__ = ["diffusion", "equilibria", "is_xml"]
