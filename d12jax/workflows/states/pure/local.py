"""The slopes of a looked-up property in ln T and ln P, by central differences."""

import numpy as np

STEP = 1e-5  # Of a logarithm.
STEEPEST = 500.0  # A slope above this is a step across the boiling point.


def around(T: float, P: float, P_steps: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Five states: this one, a higher and a lower T, and a higher and a lower P.

    The pressures are `P_steps` times `STEP` away.
    """
    T_moves = np.array([0, 1, -1, 0, 0])
    P_moves = P_steps * np.array([0, 0, 0, 1, -1])
    return T * np.exp(STEP * T_moves), P * np.exp(STEP * P_moves)
