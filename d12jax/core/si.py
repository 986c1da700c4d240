"""The papers' units, in SI. Multiply by one to convert to SI; divide to convert from it."""

BAR = 1e5
MPA = 1e6
G_CM3 = 1e3
CP = 1e-3
G_MOL = 1e-3
CM3_MOL = 1e-6
CM2_S = 1e-4
ANGSTROM = 1e-10

GAS_CONSTANT = 8.314462618  # J/(mol K)
AVOGADRO = 6.02214076e23  # 1/mol
BOLTZMANN = 1.380649e-23  # J/K
PER_CUBIC_ANGSTROM = 0.602214076  # Molecules, at 1 mol/cm³.
