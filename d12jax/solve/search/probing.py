"""Find the fits that are plainly easy, and finish them at once.

Every start takes a few undamped Gauss-Newton steps on a few of the rows. If they all land on one
point, there is one basin. Anything else, even a narrow feature between those rows, scatters them.
"""

from dataclasses import replace

import numpy as np

from d12jax.solve.lanes import UNFINISHED, Outcome
from d12jax.solve.losses import Tolerances
from d12jax.solve.problem import Problem
from d12jax.solve.search.optima import Optima, Search
from d12jax.solve.selection import Selection
from d12jax.solve.vertex import LONGEST_WALK, Vertex

MOST_PARAMETERS = 2  # With more, the starts seldom agree.
_FEWEST_WITNESSES = 8  # Starts.
_ROWS = 16
_UNDAMPED = Tolerances(max_steps=7, tolerance=3e-3, damping=1e-12, roughness=1e6)
_MARGIN = 0.25  # The share of its width by which a box around zero is widened.
_AGREEMENT = 5  # Times the resolution of a parameter.
_VERTEX_STEPS = 6


def is_worth_probing(job: Search) -> bool:
    """Whether the starts could agree, and are enough for that to mean something."""
    _, starts, parameters = job.starts.shape
    is_plain = not job.problem.roughness and not job.problem.prior
    return is_plain and starts >= _FEWEST_WITNESSES and parameters <= MOST_PARAMETERS


def probe(job: Search, ordered: Selection) -> tuple[np.ndarray, Optima]:
    """The easy fits, and their optima.

    The sample comes from the `ordered` rows. The finish reads the rows as they lie, which is
    quicker.
    """
    centre, witnesses = _common_landing(job, ordered)
    easy = np.flatnonzero(witnesses >= _FEWEST_WITNESSES)
    found = _finish(job.problem.derive(easy), centre[easy])
    # Outliers can put least squares on the wrong side of a pole, from which the finish runs away.
    width = (job.box.high - job.box.low)[easy]
    stayed = (np.abs(found.parameters - centre[easy]) < width).all(axis=1)
    kept = stayed & (found.ending != UNFINISHED) & np.isfinite(found.objective)
    fields = (found.parameters, found.objective, witnesses[easy], found.ending)
    return easy[kept], Optima(*(field[kept, None] for field in fields))


def _common_landing(job: Search, ordered: Selection) -> tuple[np.ndarray, np.ndarray]:
    """Where the first start lands, and how many land there.

    That is none unless all valid ones do.
    """
    problem, box = job.problem, job.box
    margin = np.where((box.low < 0) & (box.high > 0), _MARGIN * (box.high - box.low), 0)
    low = np.maximum(box.low - margin, problem.lower)
    high = np.minimum(box.high + margin, problem.upper)
    sample = replace(problem.sample(_ROWS, job.starts.shape[1], ordered), lower=low, upper=high)
    landed = sample.descend(job.starts, _UNDAMPED, "squares")

    centre = landed.parameters[:, 0]
    valid = np.isfinite(landed.objective)
    allowed = _AGREEMENT * box.resolution(centre)
    apart = np.abs(landed.parameters - centre[:, None]) > allowed[:, None]
    agreed = valid[:, 0] & ~(apart & valid[:, :, None]).any(axis=(1, 2))
    inside = ((centre > low) & (centre < high)).all(axis=1)  # A corner of the box collects strays.
    return centre, np.where(agreed & inside, valid.sum(axis=1), 0)


def _finish(problem: Problem, starts: np.ndarray) -> Outcome:
    """A model that is linear in disguise reaches its least sum of |r| in a few exact steps."""
    if not problem.is_l1:
        return problem.polish(starts)
    outcome = Outcome.before(starts)

    short = np.flatnonzero(problem.sizes <= LONGEST_WALK)
    tolerances = Tolerances(min(problem.max_steps, _VERTEX_STEPS), problem.tolerance**0.5)
    plain = replace(problem.derive(short), in_decades=())
    exact = plain.descend(starts[short, None], tolerances, method=Vertex(True))
    outcome.put(short, exact.of_first_start())

    rest = np.flatnonzero((outcome.ending == UNFINISHED) | ~problem.allows(outcome.parameters))
    outcome.put(rest, problem.derive(rest).polish(starts[rest]))
    return outcome
