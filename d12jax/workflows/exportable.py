"""The methods that take a model away from a result of `fit` or of `predict`."""

import importlib
from typing import Any


def _export() -> Any:
    """The package `export`. It builds on the results, so it is loaded when it is first used."""
    return importlib.import_module("d12jax.workflows.export")


class Exportable:
    """The methods `function` and `formula`. Arguments that leave no doubt may be omitted."""

    def function(
        self, solute: str | None = None, solvent: Any = None, model: Any = None, **options: Any
    ) -> Any:
        """The model as a pure JAX function, with the density and the viscosity of the solvent.

        The function works under `jit`, `vmap` and `grad`. It is NaN outside its `range`, in a gas,
        and where the solvent splits into two phases. Print it to see the range.

        Args:
            solute: The name of a solute of this result.
            solvent: A name, or the names of a mixed solvent in the order of the fractions.
            model: A name, or your own `Model`.
            **options: `group` is the value of the column in `by` or `each`. `T`, `P` and `x` are
                ranges such as ("40degC", "80degC"). `rho` and `mu` are numbers in SI, or JAX
                functions with the same arguments, to use in place of the computed properties.

        Returns:
            `D(T, P, x2, x3, ...)` in m²/s, from T in K, P in Pa and the mole fractions of a
            mixed solvent.
        """
        return _export().function(self, solute, solvent, model, **options)

    def formula(
        self, solute: str | None = None, solvent: Any = None, model: Any = None, **options: Any
    ) -> Any:
        """The equation with its numbers and units, as text.

        Args:
            solute, solvent, model: As in `function`.
            **options: `group` is as in `function`. `cells` places the inputs, as in {"T": "B5",
                "rho": "D5"}. `si=True` gives SI units in place of those of your table.

        Returns:
            A text for reading, whose attributes `excel`, `latex` and `legend` are its parts.
        """
        return _export().formula(self, solute, solvent, model, **options)
