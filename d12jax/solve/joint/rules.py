"""What a joint fit adds to the solver's rules."""

from typing import Any

from d12jax.solve.lanes import Lanes
from d12jax.solve.levenberg import Levenberg
from d12jax.solve.losses import Point, Tolerances

LEAST_GAIN = 1e-7  # A share of the objective.
NO_EFFECT = 1e-6  # Of an unknown, over the size of the residuals.


class Joint(Levenberg):
    """The same steps, on one lane with all the unknowns."""

    def _is_suspect(self, best: Point, lanes: Lanes, tolerances: Tolerances) -> Any:
        """Only a plain sum of squares can be trusted at once.

        Each unknown must then have an effect, and none alone may be able to lower the sum. Heavy
        damping can otherwise pass for convergence.
        """
        if self.loss != "squares" or lanes.prior:
            return True
        curvature = lanes.diagonal(best.hessian)
        least_gain = lanes.arrays.maximum(LEAST_GAIN, 10 * tolerances.tolerance) * best.objective
        is_level = best.gradient**2 <= least_gain * curvature
        has_effect = curvature * best.parameters**2 > NO_EFFECT**2 * best.objective
        is_free = lanes.lower < lanes.upper
        return (is_free & ~(is_level & has_effect)).any(axis=0)


class ByFactors(Joint):
    """The same steps, each taken as a factor on the unknown.

    Constants that can stand in for each other mostly do so as products and powers. The valley
    between them is then curved, but straight in their logarithms.
    """

    def _propose(self, point: Point, damping: Any, stride: Any, lanes: Lanes) -> tuple[Any, Any]:
        arrays = lanes.arrays
        target, promised = super()._propose(point, damping, stride, lanes)
        share = target / point.parameters - 1
        is_inside = (lanes.lower < target) & (target < lanes.upper)
        scaled = arrays.clip(point.parameters * arrays.exp(share), lanes.lower, lanes.upper)
        return arrays.where(is_inside & (abs(share) < 1), scaled, target), promised
