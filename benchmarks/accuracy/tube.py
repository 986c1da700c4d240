"""Synthetic detector traces from the radial equation, without Taylor's approximation.

The equation is that of convection and diffusion. Finite volumes in the radius and Fourier modes
along the tube leave a small linear system for each mode, which is solved exactly in time. A coated
wall holds k times the fluid's solute, at equilibrium.
"""

import numpy as np

RADIUS, LENGTH = 0.261e-3, 10.243
_RINGS = 60
_WARM_UP = 200  # The first values of correlated noise, which are dropped.


def concentration(t, D, u, z=LENGTH, k=0.0):
    """The mean over the cross-section at z, after a uniform pulse at z = 0 and t = 0."""
    edges = np.linspace(0, 1, _RINGS + 1)
    area = np.diff(edges**2)
    velocity = u * np.diff(2 * edges**2 - edges**4) / area
    conductance = 2 * edges[1:-1] * _RINGS * D / RADIUS**2
    step = np.diff(np.eye(_RINGS), axis=0)
    # The wall is one more cell, half a ring from the last.
    radial = np.zeros((_RINGS + 1, _RINGS + 1))
    radial[:-1, :-1] = -step.T @ (conductance[:, None] * step)
    if k > 0:
        radial[-2:, -2:] += 4 * _RINGS * D / RADIUS**2 * np.array([[-1, 1], [1, -1]])
    capacity = np.append(area, k or 1)
    fluid = np.append(area, 0)

    # The modes must resolve the cloud, and their period must hold it.
    wall_factor = (1 + 6 * k + 11 * k**2) / (1 + k) ** 2
    dispersion = D + wall_factor * (RADIUS * u) ** 2 / (48 * D)
    size = np.sqrt(2 * dispersion * z / u)
    waves = np.arange(64) * 2 * np.pi / (40 * size)
    near = np.abs(u * t / (1 + k) - z) < 15 * size
    total = np.zeros(len(t))
    for wave in waves:
        axial = np.append(area * (1j * wave * velocity + D * wave**2), 0)
        rates, modes = np.linalg.eig((radial - np.diag(axial)) / capacity[:, None])
        weights = (fluid @ modes) * np.linalg.solve(modes, (fluid > 0).astype(complex))
        term = (np.exp(np.outer(t[near], rates) + 1j * wave * z) @ weights).real
        # Each wave but the flat one also stands for its mirror image.
        total[near] += term if wave == 0 else 2 * term
    return total / total.max()


def spoil(clean, generator, noise=0.01, correlation=0.0, spikes=4):
    """Add noise, an offset, drift and spikes to a signal of height 1."""
    from scipy.signal import lfilter

    count = len(clean)
    white = generator.normal(size=count + _WARM_UP)
    scatter = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white)[_WARM_UP:]
    offset = generator.uniform(-2, 2)
    drift = generator.uniform(-0.5, 0.5) * np.linspace(0, 1, count)
    signal = clean + noise * scatter + offset + drift
    places = generator.integers(count, size=spikes)
    signs = generator.choice([-1, 1], spikes)
    heights = generator.uniform(0.2, 2, spikes)
    signal[places] += signs * heights
    return signal
