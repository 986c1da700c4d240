"""What turns a workflow into a public function, and its record into a result that prints."""

import inspect
import shutil
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from d12jax.report.summary import as_html, as_lines, summarise, wrapped
from d12jax.solve.planning import recording
from d12jax.workflows.records import Record

SHOWN = 200  # Rows in a summary.
_HOW_TO_SEE_MORE = "To see everything, call .show(everything=True)."


class Result(Record):
    """A record that can be read in a terminal and in a notebook."""

    def summary(self) -> dict[str, pd.DataFrame]:
        """Tables for reading, by title, in the units that the input had."""
        raise NotImplementedError

    def show(self, everything: bool = False) -> None:
        """Print the answer and its warnings as the command does.

        Args:
            everything: Print every table in full, as `--all` does.
        """
        print(self._as_text(everything))

    def _as_text(self, everything: bool) -> str:
        summary, width = summarise(self, everything), shutil.get_terminal_size().columns
        warnings = []
        for warning in summary.warnings:
            warnings += wrapped(f"warning: {warning}", width)
        return "\n".join([*as_lines(summary, width, _HOW_TO_SEE_MORE, len(warnings)), *warnings])

    def __repr__(self) -> str:
        return self._as_text(everything=False)

    def _repr_html_(self) -> str:
        return as_html(summarise(self), _HOW_TO_SEE_MORE)


class Exportable:
    """The methods `function` and `formula`. Arguments that leave no doubt may be omitted."""

    def function(
        self: Any, solute: str | None = None, solvent: Any = None, model: Any = None, **options: Any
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
        from d12jax import export

        return export.function(self, solute, solvent, model, **options)

    def formula(
        self: Any, solute: str | None = None, solvent: Any = None, model: Any = None, **options: Any
    ) -> Any:
        """The equation with its numbers and units, as text.

        Args:
            solute, solvent, model: As in `function`.
            **options: `group` is as in `function`. `cells` places the inputs, as in {"T": "B5",
                "rho": "D5"}. `si=True` gives SI units in place of those of your table.

        Returns:
            A text for reading, whose attributes `excel`, `latex` and `legend` are its parts.
        """
        from d12jax import export

        return export.formula(self, solute, solvent, model, **options)


Options = ParamSpec("Options")
Spec = TypeVar("Spec")
R = TypeVar("R", bound=Result)


def job(
    spec: Callable[Options, Spec], workflow: Callable[[Spec], Record], result_class: type[R]
) -> Callable[Options, R]:
    """A public function with the name of the `workflow`, and the arguments and help of its `spec`.

    `about["execution"]` of its result says where each stage of the work ran.
    """

    def public(*arguments: Options.args, **options: Options.kwargs) -> R:
        with recording() as routes:
            record = workflow(spec(*arguments, **options))
        record.about["execution"] = routes
        result = result_class.__new__(result_class)
        vars(result).update(vars(record))
        return result

    signature = inspect.signature(spec).replace(return_annotation=result_class)
    vars(public)["__signature__"] = signature
    public.__doc__ = spec.__doc__
    public.__name__ = public.__qualname__ = workflow.__name__
    public.__module__ = result_class.__module__
    return public


def figure(value: Any, digits: int = 4) -> str:
    """A number for reading."""
    return "" if value is None or not np.isfinite(value) else f"{value:.{digits}g}"


def figures(table: pd.DataFrame, digits: int = 4) -> pd.DataFrame:
    """The table with each of its floats as a `figure`."""
    return table.map(lambda cell: figure(cell, digits) if isinstance(cell, float) else cell)
