"""Run a traced function with NumPy.

A small job is then done before a compiler would have started on it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from d12jax.core.numerics import stands_in_for
from d12jax.solve.internals import (
    CHANGED_API,
    body_of,
    can_read_scan,
    is_literal,
    opened,
    scan_sizes,
)
from d12jax.solve.operations import ELEMENTWISE, Operation, Unsupported, operation, same_rows

_USUAL_ROUNDS = 20  # Of a while loop, for judging its cost.
_USUAL_RETRIES = 2  # Of one around another. Such a loop mostly ends at its first or second try.


class Step(NamedTuple):
    """One operation. Values are kept in numbered slots."""

    function: Operation
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    returns_list: bool
    cost: int  # How many numbers it computes for one row.
    calls: int  # Of NumPy.


class Routine:
    """Steps from some slots to others.

    It takes and returns arrays that have the rows along their last axis.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        inputs: Sequence[int],
        outputs: Sequence[int],
        constants: list[Any],
    ) -> None:
        self.inputs, self.outputs, self.constants = inputs, outputs, constants
        # Going backwards shows which steps are needed, and after which a value can be let go.
        needed, self._plan = set(outputs), []
        for step in reversed(steps):
            if not needed.isdisjoint(step.outputs):
                self._plan.append((*step[:4], tuple(set(step.inputs) - needed)))
                needed.update(step.inputs)
        self._plan.reverse()
        self.steps = [step for step in steps if not needed.isdisjoint(step.outputs)]
        self.cost = sum(step.cost for step in self.steps)
        self.calls = sum(step.calls for step in self.steps)
        self._splits: dict[int, tuple[Routine, Routine]] = {}

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        values = self.constants.copy()
        for slot, argument in zip(self.inputs, arguments, strict=True):
            values[slot] = argument
        for function, inputs, outputs, returns_list, finished in self._plan:
            result = function(*[values[slot] for slot in inputs])
            if returns_list:
                for slot, value in zip(outputs, result, strict=True):
                    values[slot] = value
            else:
                values[outputs[0]] = result
            for slot in finished:
                values[slot] = None
        return [values[slot] for slot in self.outputs]

    def split(self, varying: int) -> tuple["Routine", "Routine"]:
        """As `Program.split`: the work that does not depend on the first inputs, and the rest."""
        if varying not in self._splits:
            moving, late = set(self.inputs[:varying]), []
            for step in self.steps:
                if not moving.isdisjoint(step.inputs):
                    moving.update(step.outputs)
                    late.append(step)
            read = {slot for step in late for slot in step.inputs} | set(self.outputs)
            carried = sorted(slot for slot in read - moving if self.constants[slot] is None)
            self._splits[varying] = (
                Routine(self.steps, self.inputs[varying:], carried, self.constants),
                Routine(late, [*self.inputs[:varying], *carried], self.outputs, self.constants),
            )
        return self._splits[varying]


def translate(jaxpr: Any, constants: Sequence[Any]) -> Routine | None:
    """None if the jaxpr has an operation that we lack, or that a newer JAX has changed."""
    try:
        return _routine(jaxpr, constants)
    except (Unsupported, *CHANGED_API):
        return None


def _routine(jaxpr: Any, constants: Sequence[Any]) -> Routine:
    writer = _Writer()
    inputs = [writer.new_slot() for _ in jaxpr.invars]
    outputs = writer.write(jaxpr, constants, inputs)
    return Routine(writer.steps, inputs, outputs, writer.constants)


class _Writer:
    """Lays a jaxpr and all that it calls out as one list of steps.

    What is computed twice is kept once.
    """

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.constants: list[Any] = []
        self._known: dict[Any, Any] = {}

    def new_slot(self, constant: np.ndarray | None = None) -> int:
        self.constants.append(constant)
        return len(self.constants) - 1

    def _constant(self, value: Any, dtype: Any) -> int:
        array = np.array(value, dtype)[..., None]
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self._known:
            self._known[key] = self.new_slot(array)
        return self._known[key]

    def write(self, jaxpr: Any, constants: Sequence[Any], inputs: Sequence[int]) -> list[int]:
        slots = dict(zip(jaxpr.invars, inputs, strict=True))
        for variable, value in zip(jaxpr.constvars, constants, strict=True):
            slots[variable] = self._constant(value, variable.aval.dtype)

        def slot_of(variable: Any) -> int:
            if is_literal(variable):
                return self._constant(variable.val, getattr(variable.aval, "dtype", None))
            return slots[variable]

        for equation in jaxpr.eqns:
            results = self._equation(equation, tuple(map(slot_of, equation.invars)))
            slots.update(zip(equation.outvars, results, strict=True))
        return [slot_of(variable) for variable in jaxpr.outvars]

    def _equation(self, equation: Any, inputs: tuple[int, ...]) -> Sequence[int]:
        name, body = equation.primitive.name, body_of(equation)
        if equation.effects:  # Such as a print.
            raise Unsupported(name)
        size = max((getattr(variable.aval, "size", 1) for variable in equation.outvars), default=1)
        if body is not None and (replaced := stands_in_for(opened(body)[0])):
            return self._add(ELEMENTWISE[replaced], inputs, cost=size)
        if body is not None:
            return self.write(*opened(body), inputs)
        if name == "custom_linear_solve":
            lengths = equation.params["const_lengths"]
            first = lengths.matvec + lengths.vecmat
            own = inputs[first : first + lengths.solve] + inputs[sum(lengths) :]
            return self.write(*opened(equation.params["jaxprs"].solve), own)
        if name in _CONTROL:
            function, parts, rounds = _CONTROL[name](equation.params)
            cost = rounds * sum(part.cost for part in parts)
            calls = rounds * sum(part.calls for part in parts)
            return self._add(function, inputs, len(equation.outvars), cost, calls)
        if equation.primitive.multiple_results:
            return self._add(operation(equation), inputs, len(equation.outvars), size)
        return self._add(operation(equation), inputs, cost=size)

    def _add(
        self,
        function: Operation,
        inputs: tuple[int, ...],
        results: int | None = None,
        cost: int = 1,
        calls: int = 1,
    ) -> tuple[int, ...]:
        """`results` is the length of the list that the function returns, if it returns one."""
        if (function, inputs) not in self._known:
            outputs = tuple(self.new_slot() for _ in range(1 if results is None else results))
            self.steps.append(Step(function, inputs, outputs, results is not None, cost, calls))
            self._known[function, inputs] = outputs
        return self._known[function, inputs]


# The function, the routines inside it, and how often they run.
_Control = tuple[Operation, list[Routine], int]


def _while(settings: dict[str, Any]) -> _Control:
    test, body = (_routine(*opened(settings[key])) for key in ("cond_jaxpr", "body_jaxpr"))
    for_test, for_body = settings["cond_nconsts"], settings["body_nconsts"]

    def loop(*values: np.ndarray) -> list[np.ndarray]:
        carried = list(values[for_test + for_body :])
        while (going := test(*values[:for_test], *carried)[0]).any():
            new = body(*values[for_test : for_test + for_body], *carried)
            if not going.all():
                new = [_where_going(going, *pair) for pair in zip(new, carried, strict=True)]
            carried = new
        return carried

    steps = opened(settings["body_jaxpr"])[0].eqns
    is_outer = any(step.primitive.name == "while" for step in steps)
    rounds = _expected_rounds(opened(settings["cond_jaxpr"])[0])
    return loop, [test, body], min(rounds, _USUAL_RETRIES) if is_outer else rounds


def _where_going(going: np.ndarray, new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Under `vmap`, the test of a loop has the leading axes of each value that is carried."""
    further_axes = tuple(range(going.ndim - 1, new.ndim - 1))
    return np.where(np.expand_dims(going, further_axes), new, old)


def _expected_rounds(test: Any) -> int:
    """A test such as `count < 7` limits the rounds of a loop."""
    limits = [equation.invars[1] for equation in test.eqns if equation.primitive.name == "lt"]
    known = [np.asarray(limit.val) for limit in limits if is_literal(limit)]
    counts = [int(limit) for limit in known if limit.dtype.kind == "i" and limit > 0]
    return min([_USUAL_ROUNDS, *counts])


def _scan(settings: dict[str, Any]) -> _Control:
    body = _routine(*opened(settings["jaxpr"]))
    if not can_read_scan(settings):
        raise Unsupported("a scan")
    shared, kept = scan_sizes(settings)
    length = settings["length"]
    direction = -1 if settings["reverse"] else 1
    if not length:
        raise Unsupported("an empty scan")

    def loop(*values: np.ndarray) -> list[np.ndarray]:
        carried, gathered = list(values[shared : shared + kept]), []
        for i in range(length)[::direction]:
            entries = [sequence[i] for sequence in values[shared + kept :]]
            results = body(*values[:shared], *carried, *entries)
            carried = results[:kept]
            gathered.append(results[kept:])
        columns = zip(*gathered[::direction], strict=True)
        return carried + [np.stack(same_rows(column)) for column in columns]

    return loop, [body], length


def _cond(settings: dict[str, Any]) -> _Control:
    """Every branch is computed, as under `vmap`."""
    branches = [_routine(*opened(branch)) for branch in settings["branches"]]

    def choose(which: np.ndarray, *values: np.ndarray) -> list[np.ndarray]:
        results = [branch(*values) for branch in branches]
        return [np.choose(which, cases, mode="clip") for cases in zip(*results, strict=True)]

    return choose, branches, 1


_CONTROL = {"while": _while, "scan": _scan, "cond": _cond}
