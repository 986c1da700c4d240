"""How well the chosen model predicts new states, beside the model with the least AARD.

python -m benchmarks.accuracy.choosing
"""

import numpy as np
import pandas as pd

import d12jax
from d12jax import Compound, State
from d12jax.fluids import co2

TRUE_MODELS = {
    "dhb": {"B": 1.6e-7, "VD": 18.0},
    "stokes-einstein-fit": {"b": 2.4e-8},
    "magalhaes-1": {"a": -0.75, "b": -16.9},
    "magalhaes-3": {"a": -7e-7, "b": 9.5e-7},
    "dhb-vdt": {"B": 1.6e-7, "mVD": -0.25, "bVD": 98.0},
}
RIVALS = [*TRUE_MODELS, "hildebrand", "ertl-dullien", "magalhaes-2", "pizarro-tp"]
SIZES = (5, 10, 30)
NOISE, NEW_STATES = 0.03, 300


def _states(generator, count):
    """Of CO2, from 308 to 338 K and from 130 to 350 bar."""
    T, P = generator.uniform(308, 338, count), generator.uniform(130e5, 350e5, count)
    rho = np.asarray(co2.density(T, P), float)
    mu = np.asarray(co2.viscosity(T, rho), float)
    return State(T, P, rho, mu, solvents=(Compound(M=0.04401),))


def errors(truth, points, systems=300, seed=0):
    """The mean error in percent on new states: of the chosen model, and of the least AARD."""
    generator = np.random.default_rng(seed)
    state, new = _states(generator, systems * points), _states(generator, NEW_STATES)
    true_model = d12jax.MODELS[truth]
    D = true_model(state, **TRUE_MODELS[truth]) * generator.normal(1, NOISE, len(state.T))
    columns = {"T_K": state.T, "P_Pa": state.P, "rho_kg_m3": state.rho, "mu_Pa_s": state.mu}
    table = pd.DataFrame(columns).assign(
        D12_m2_s=np.asarray(D, float), run=np.arange(len(D)) // points
    )
    result = d12jax.fit(table, RIVALS, by="run", solute="benzene", solvent="CO2")
    fits = result.exports()["fits"]
    values = result.parameters.set_index(["fit", "name"])["value"]
    expected = true_model(new, **TRUE_MODELS[truth])

    def mean_error(chosen):
        found = [d12jax.MODELS[fit.model](new, **values[fit.fit]) for fit in chosen.itertuples()]
        return (
            100 * np.minimum(np.nan_to_num(np.abs(np.array(found) / expected - 1), nan=1), 1).mean()
        )

    least = fits.loc[fits.groupby("series")["aard_percent"].idxmin()]
    return mean_error(fits[fits["best"]]), mean_error(least)


if __name__ == "__main__":
    for truth in TRUE_MODELS:
        cells = ["{:.2f}, {:.2f}".format(*errors(truth, points)) for points in SIZES]
        print(f"| `{truth}` | {' | '.join(cells)} |")
