"""The density, viscosity and phase of any solvent. `model.py` has the interface."""
