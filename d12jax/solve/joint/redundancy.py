"""Find the shared parameters whose work the others can do.

Such a parameter adds a valley with a level floor. A search would drift along it until it met a
bound, so the search first holds that parameter at its guess.
"""

import numpy as np

from d12jax.numerics import inverse_small
from d12jax.solve.joint.problem import JointProblem

_RIDGE = 1e-8  # It lets a block with too few rows be eliminated.
_LEAST_PIVOT = 1e-6
_MOST_EXAMINED = 300


def redundant_unknowns(problem: JointProblem, values: np.ndarray) -> np.ndarray:
    """A mask of the border's unknowns that add nothing to the blocks and to those before them."""
    lanes, unknowns = problem.lanes, problem.unknowns
    redundant = np.zeros(lanes.unknowns, bool)
    if len(lanes.border) > _MOST_EXAMINED:
        return redundant
    r, jacobian = problem.linearise(values)
    with np.errstate(all="ignore"):
        _, _, hessian = lanes.normal_equations(jacobian, r, None, [])
        diagonal = lanes.diagonal(hessian)
        hessian = lanes.plus_diagonal(hessian, _RIDGE * diagonal + unknowns.prior_weight[:, None])
        held = (unknowns.lower == unknowns.upper) | ~(diagonal[:, 0] > 0)
        factors = lanes.factorise(hessian, held, inverse_small)
    matrix = factors.complement
    for place, unknown in enumerate(lanes.border):
        pivot = matrix[place, place]
        if pivot < _LEAST_PIVOT * factors.border_diagonal[place]:
            redundant[unknown] = True
        else:
            matrix = matrix - np.outer(matrix[place], matrix[place] / pivot)
    return redundant
