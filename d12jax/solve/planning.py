"""The one place that decides where a job runs: in NumPy, compiled, or on an accelerator.

NumPy starts at once, and a compiled kernel is several times as fast. So a job is compiled if its
whole work would take NumPy longer than compiling takes. The same work that this process has done
before counts too, so a loop soon runs compiled.

All times here are estimates from counts of operations, on an ordinary core. No clock is read, and
no cache: a script takes the same route on every run.
"""

import contextlib
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar, copy_context
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple, TypeVar

from d12jax.solve import execution
from d12jax.solve.compilation import Route
from d12jax.solve.tracing import Program

T = TypeVar("T")

# Seconds in NumPy.
_PER_NUMBER = 0.6e-9
_PER_CALL = 1.2e-6
# What one step of the solver adds to the model's own work.
_SOLVER_NUMBERS, _SOLVER_CALLS = 60, 250
_ROWS_IN_A_CALL = 2**16

# Seconds of compiling.
_COMPILING_A_MAP, _COMPILING_A_DESCENT = 0.2, 1.0
_COMPILING_AN_EQUATION = 0.5e-3

_LONG_MODEL = 10_000  # Calls. Beside so many, the solver's own steps cost nothing.
_STEPS_OF_A_LONG_MODEL = 100
_WEIGHT_OF_THE_PAST = 2  # A loop that has run so long will probably run as long again.
_ACCELERATOR_SHARE = 0.1  # Of the time to compile. A longer job goes to an accelerator.
_ROWS_FOR_THREADS = 20_000  # With fewer, they would mostly wait for the interpreter's lock.
_MOST_ACCOUNTS = 10_000


class Stage(StrEnum):
    """The parts of a job that need different kernels. Each is planned as a whole."""

    EVALUATION = "evaluation"
    SEARCH = "search"
    JOINT = "joint"
    REFITS = "refits"
    HARD_REFITS = "hard refits"


class Work(NamedTuple):
    """So many steps on so many rows. Each start, resample and fold counts its rows."""

    rows: float
    steps: float = 1


class Plan(NamedTuple):
    """The route of some work, and the account under which it is remembered."""

    route: Route
    account: Any = None


# The seconds that NumPy took, or would have taken, by account.
_done: ContextVar[ChainMap[Any, float]] = ContextVar("done", default=ChainMap())  # noqa: B039
_record: ContextVar[set[tuple[Stage, Route]] | None] = ContextVar("record", default=None)


def plan_map(program: Program, rows: int) -> Route:
    """The route on which to evaluate the program once on so many rows."""
    account = (program.key, Stage.EVALUATION)
    seconds = map_seconds(program, rows)
    compiling = _COMPILING_A_MAP + _COMPILING_AN_EQUATION * program.size
    route = _choose(seconds, account, compiling)
    if route is Route.NUMPY and program.routine is None:
        route = Route.COMPILED
    charge(account, seconds)
    return _recorded(Stage.EVALUATION, route)


def plan_descents(
    program: Program, stage: Stage, work: Work, kernels: int, shape: Any, is_compiled: bool = False
) -> Plan:
    """The plan for all the descents of one stage.

    Args:
        kernels: How many kernels the stage needs. With 0, only the model itself can be compiled.
        shape: Work of another shape needs other kernels, so it has another account.
        is_compiled: Whether an earlier stage has compiled its kernels, or only a kernel can do it.
    """
    account = (program.key, stage, shape)
    of_the_model = _COMPILING_AN_EQUATION * _calls(program)
    if is_compiled:
        route = _choose(descent_seconds(program, work), account, of_the_model)
        route = route if route is Route.ACCELERATOR else Route.COMPILED
    elif _calls(program) > _LONG_MODEL:
        seconds = descent_seconds(program, work._replace(steps=_STEPS_OF_A_LONG_MODEL))
        is_short = _choose(seconds, account, of_the_model) is Route.NUMPY
        route = Route.NUMPY if is_short else Route.MODEL_COMPILED
    elif kernels:
        compiling = kernels * (_COMPILING_A_DESCENT + 2 * of_the_model)
        route = _choose(descent_seconds(program, work), account, compiling)
    else:
        route = Route.NUMPY
    if route is Route.NUMPY and program.routine is None:
        route = Route.MODEL_COMPILED
    return Plan(_recorded(stage, route), account)


def _choose(seconds: float, account: Any, compiling: float) -> Route:
    chosen = execution.resources().compile
    if chosen is False:
        return Route.NUMPY
    is_large = chosen or seconds > _ACCELERATOR_SHARE * compiling
    if is_large and execution.has_accelerator():
        return Route.ACCELERATOR
    expected = seconds + _WEIGHT_OF_THE_PAST * _past(account)
    return Route.COMPILED if chosen or expected > compiling else Route.NUMPY


def _past(account: Any) -> float:
    """The same work that was done before. The refits of a job count only once that job is over.

    Their rounds get shorter, so a kernel that comes late has nothing left to gain.
    """
    done = _done.get()
    _, stage, *_ = account
    is_refit = stage in (Stage.REFITS, Stage.HARD_REFITS)
    return (done.maps[-1] if is_refit else done).get(account, 0)


def map_seconds(program: Program, rows: float) -> float:
    """What NumPy needs to evaluate the program on so many rows."""
    return _seconds(rows, _numbers(program), _calls(program))


def descent_seconds(program: Program, work: Work) -> float:
    """What NumPy needs for these steps of the solver."""
    numbers, calls = _numbers(program) + _SOLVER_NUMBERS, _calls(program) + _SOLVER_CALLS
    return work.steps * _seconds(work.rows, numbers, calls)


def _seconds(rows: float, numbers: int, calls: int) -> float:
    return _PER_NUMBER * numbers * rows + _PER_CALL * calls * (1 + rows / _ROWS_IN_A_CALL)


def _numbers(program: Program) -> int:
    return program.routine.cost if program.routine else program.size


def _calls(program: Program) -> int:
    return program.routine.calls if program.routine else program.size


def charge(account: Any, seconds: float) -> None:
    """Remember work that was done, on whichever route."""
    done = _done.get()
    if len(done.maps[0]) > _MOST_ACCOUNTS:
        done.clear()
    done[account] = done.get(account, 0) + seconds


def forget() -> None:
    """Plan from here on as a new process would."""
    _done.get().clear()


def concurrently(tasks: Sequence[Callable[[], T]], rows: float) -> list[T]:
    """Call tasks of so many rows each, side by side if that is quicker.

    None sees another's work, so their timing changes no route.
    """
    before = _done.get()
    ledgers = [before.new_child() for _ in tasks]

    def with_ledger(task: Callable[[], T], ledger: ChainMap[Any, float]) -> T:
        _done.set(ledger)
        return task()

    pairs = zip(tasks, ledgers, strict=True)
    calls = [partial(copy_context().run, with_ledger, *pair) for pair in pairs]
    if rows > _ROWS_FOR_THREADS or execution.resources().executor:
        results = execution.on_all_cores(calls)
    else:
        results = [call() for call in calls]
    added = [
        (account, seconds - before.get(account, 0))
        for ledger in ledgers
        for account, seconds in ledger.maps[0].items()
    ]
    for account, seconds in added:
        charge(account, seconds)
    return results


@contextlib.contextmanager
def recording() -> Iterator[dict[str, list[str]]]:
    """A dictionary that has, after the block, the routes of each stage of its work."""
    taken: set[tuple[Stage, Route]] = set()
    routes: dict[str, list[str]] = {}
    token = _record.set(taken)
    try:
        yield routes
    finally:
        _record.reset(token)
    for stage, route in sorted(taken):
        routes.setdefault(stage.value, []).append(_recorded(stage, route).value)


def _recorded(stage: Stage, route: Route) -> Route:
    if (taken := _record.get()) is not None:
        taken.add((stage, route))
    return route
