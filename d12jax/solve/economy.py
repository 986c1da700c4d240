"""Whether a job is long enough to repay compiling it."""

from d12jax.solve.execution import chosen_to_compile, on_accelerator
from d12jax.solve.tracing import Program

# Work is counted in operations on one row. NumPy does about two billion of them a second.
_REPAYS_A_MAP = 1e9
_REPAYS_A_DESCENT = 4e9
_REPAYS_INLINING = 2e11  # It saves a third of the run, and adds a half to the compiling.
_STARTING_A_KERNEL = 1e7
_SOLVER_COST = 60  # The operations of one step of the solver, for each row.
_USUAL_STEPS = 15
_CALL_IN_ROWS = 2000  # Starting an operation takes as long as doing it on so many rows.
# A model that takes more work than this for a few rows is worth compiling alone.
_SLOWEST_STEP = 2e7


def _compiles(repays: bool) -> bool:
    chosen = chosen_to_compile()
    return repays if chosen is None else chosen


def interprets(program: Program, rows: int) -> bool:
    """Whether NumPy should evaluate the program once on so many rows."""
    if program.routine is None:
        return False
    work = rows * program.routine.cost + _CALL_IN_ROWS * program.routine.calls
    return not _compiles(work > _REPAYS_A_MAP)


def interprets_each_step(program: Program) -> bool:
    """Whether NumPy should evaluate it at each step of a descent that is not fused."""
    if program.routine is None:
        return False
    return chosen_to_compile() is False or _CALL_IN_ROWS * program.routine.calls <= _SLOWEST_STEP


def fuses(program: Program, rows: float, steps: int) -> bool:
    """Whether the model and the solver should be compiled into one kernel.

    Each start counts its rows.
    """
    work = _work_of_a_descent(program, rows, steps)
    repays_on_an_accelerator = work > _REPAYS_A_DESCENT / 10 and on_accelerator()
    return _compiles(work > _REPAYS_A_DESCENT or repays_on_an_accelerator)


def inlines(program: Program, rows: float, steps: int) -> bool:
    """Whether a kernel should be one piece of code, as `inlining.py` makes it."""
    return _compiles(_work_of_a_descent(program, rows, steps) > _REPAYS_INLINING)


def is_negligible(program: Program, rows: float, steps: int) -> bool:
    """Whether a descent on so many rows takes less time than starting another kernel."""
    return _work_of_a_descent(program, rows, steps) < _STARTING_A_KERNEL


def _work_of_a_descent(program: Program, rows: float, steps: int) -> float:
    cost = program.routine.cost if program.routine else program.size
    return rows * min(steps, _USUAL_STEPS) * (cost + _SOLVER_COST)
