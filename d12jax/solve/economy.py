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
# A model that takes more work than this for a few rows may be worth compiling alone.
_SLOWEST_STEP = 2e7
# The work of compiling one operation of a long model: alone, and together with the solver.
_COMPILING_A_CALL, _FUSING_A_CALL = 1e6, 4e6
_STEPS_OF_A_LONG_MODEL = 100


def _compiles(repays: bool) -> bool:
    chosen = chosen_to_compile()
    return repays if chosen is None else chosen


def interprets(program: Program, rows: int) -> bool:
    """Whether NumPy should evaluate the program once on so many rows."""
    if program.routine is None:
        return False
    work = rows * program.routine.cost + _CALL_IN_ROWS * program.routine.calls
    return not _compiles(work > max(_REPAYS_A_MAP, _COMPILING_A_CALL * program.size))


def interprets_each_step(program: Program, rows: int) -> bool:
    """Whether NumPy should evaluate it at each step of a descent that is not fused."""
    routine = program.routine
    if routine is None:
        return False
    if _CALL_IN_ROWS * routine.calls <= _SLOWEST_STEP:
        return True
    step = rows * routine.cost + _CALL_IN_ROWS * routine.calls
    return not _compiles(_STEPS_OF_A_LONG_MODEL * step > _COMPILING_A_CALL * routine.calls)


def fuses(program: Program, rows: float, steps: int) -> bool:
    """Whether the model and the solver should be compiled into one kernel.

    Each start counts its rows.
    """
    work = _work_of_a_descent(program, rows, steps)
    calls = program.routine.calls if program.routine else 0
    # A long model takes long to compile, but its fits also take more steps than are counted here.
    of_a_long_model = _FUSING_A_CALL * calls * _USUAL_STEPS / _STEPS_OF_A_LONG_MODEL
    compiling = max(_REPAYS_A_DESCENT, of_a_long_model)
    return _compiles(work > compiling or (work > compiling / 10 and on_accelerator()))


def inlines(program: Program, rows: float, steps: int) -> bool:
    """Whether a kernel should be one piece of code, as `inlining.py` makes it."""
    return _compiles(_work_of_a_descent(program, rows, steps) > _REPAYS_INLINING)


def is_negligible(program: Program, rows: float, steps: int) -> bool:
    """Whether a descent on so many rows takes less time than starting another kernel."""
    return _work_of_a_descent(program, rows, steps) < _STARTING_A_KERNEL


def _work_of_a_descent(program: Program, rows: float, steps: int) -> float:
    cost = program.routine.cost if program.routine else program.size
    return rows * min(steps, _USUAL_STEPS) * (cost + _SOLVER_COST)
