"""Each workload is a function that returns a `Workload`, or else the reason why it cannot run.

All their data are synthetic.
"""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Workload:
    """`ours` does all the work.

    Each rival does a sample, and returns the objectives of that sample.

    Attributes:
        objective: From the result of `ours`, the objectives of the baseline's sample. Lower is
            better.
        rivals: By name, a function and how many times its sample the whole is. The first is the
            baseline.
        bare: From the result of `ours`, for each model: a function of a row, some rows, and how
            many row evaluations the work needed.
        judge: Turns what a rival returns into objectives, outside its time.
    """

    ours: Callable
    objective: Callable
    rivals: dict[str, tuple[Callable, float]]
    bare: Callable
    judge: Callable = lambda objectives: objectives
    note: str = ""


def evaluations(function, x, solution):
    """The entry of `Workload.bare` for a fit: its model, as often as the solver needed it."""
    parameters = {name: float(values[0]) for name, values in solution.parameters.items()}
    return (
        lambda row: function(row[0], **row[1]),
        (x, parameters),
        sum(solution.problem.evaluations),
    )
