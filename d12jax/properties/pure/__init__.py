"""The sources of a pure solvent's properties. `states.pure_fluids` chooses among them."""
