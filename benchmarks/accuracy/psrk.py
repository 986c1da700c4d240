"""Correct PSRK for each binary with CO2 that has data, and judge that on isotherms left out.

python -m benchmarks.accuracy.psrk [--write]

Each binary is fitted alone. The pairs of CO2 with its groups are free, and so is the area of its
functional group. A prior holds them near the standard values.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import d12jax
from benchmarks.accuracy import ROOT, outside
from benchmarks.accuracy.vle import miscible, score
from d12jax.compounds.library import Library
from d12jax.equilibrium import RULES, tie_lines
from d12jax.solve import map_rows
from d12jax.workflows.vle import binaries
from d12jax.workflows.vle.parameters import group_model

PAIRS = [(k, m) for k in range(3) for m in range(3) if k != m]  # Of the mixture's places.
# A step is in standard deviations of the prior: a level and a slope for each pair, then the
# area of the group in each place.
MIDDLE_T, LEVEL, SLOPE, LOG_AREA = 330.0, 100.0, 0.5, 0.3
SIZE = 2 * len(PAIRS) + 3
# The states of one isotherm share their errors. However many they are, they count as at most WORTH
# independent ones of this SCATTER.
SCATTER, WORTH = 0.03, 6.0
Y_WEIGHT = 0.5
# The relative error in x counts too, because it is that of the bubble pressure of a dilute gas.
RELATIVE_WEIGHT, LEAST_X = 0.8, 0.03
MISSED = 0.3  # The error in x that a state without a tie line counts as in the fit, at least.
LEAST_MARGIN = 0.06  # The thermodynamic factor that a state of one phase should have, at least.
STEPS = 30
SAME_ISOTHERM = 1.0  # K. Temperatures that follow each other so closely are left out together.


def moved(mixture, step):
    """The mixture with its interactions and its areas changed by the step."""
    table = [list(row) for row in mixture.interactions]
    for i, (k, m) in enumerate(PAIRS):
        A, B, C = table[k][m]
        slope = SLOPE * step[len(PAIRS) + i]
        table[k][m] = (A + LEVEL * step[i] - MIDDLE_T * slope, B + slope, C)
    factors = jnp.exp(LOG_AREA * step[-3:])
    components = []
    for component in mixture.components:
        areas = tuple(area * factors[i] for i, area in enumerate(component.areas))
        components.append(component._replace(areas=areas))
    return mixture._replace(components=tuple(components), interactions=table)


def errors(row, step):
    """The errors in x and y, and the model's x.

    For a state of one phase, how near it is to splitting.
    """
    state, is_single = row
    lines = tie_lines(RULES["psrk"], moved(state.mixture, step), state.T, state.P, order=1)
    x, y = binaries.nearest(lines, state.x1, state.y1)
    missed = MISSED * (1 + jnp.clip(lines.margin, 0, 1))
    error_or_missed = jnp.where(lines.found[0], x - state.x1, missed)
    weight = jnp.hypot(1, RELATIVE_WEIGHT / (jnp.nan_to_num(state.x1) + LEAST_X))
    in_x = jnp.where(state.x1 > 0, weight * error_or_missed, 0)
    in_y = jnp.where((state.y1 > 0) & lines.found[0], Y_WEIGHT * (y - state.y1), 0)
    width = jnp.abs(jnp.where(lines.found[0], lines.y[0] - lines.x[0], 0))
    split = width + 4 * jnp.maximum(LEAST_MARGIN - lines.margin, 0)
    return jnp.stack([jnp.where(is_single, split, in_x), in_y]), x


@jax.jit
def errors_and_slopes(row, step):
    def twice(step):
        values, x = errors(row, step)
        return values, (values, x)

    slopes, (values, x) = jax.jacfwd(twice, has_aux=True)(step)
    return values, slopes, x


class Binary:
    """The states of CO2 with one compound."""

    def __init__(self, name, model, states, is_single):
        self.name, self.family = name, model.family(name)
        self.cas = model.library.register.identity(name).cas
        self.states, self.is_single = states, is_single
        places = [int(group[0]) for group in states.groups]
        self.groups = [model.main_groups[place] if place >= 0 else "" for place in places]
        pairs = [{self.groups[k], self.groups[m]} for k, m in PAIRS]
        with_co2 = ["CO2" in pair and "" not in pair for pair in pairs]
        functional = [group not in ("CO2", "CH2", "") for group in self.groups]
        self.free = np.array([*with_co2, *with_co2, *functional])

        temperatures = np.unique(states.T[~is_single])
        starts = temperatures[np.diff(temperatures, prepend=0) > SAME_ISOTHERM]
        self.isotherm = np.where(is_single, 0, np.searchsorted(starts, states.T, side="right"))
        counts = np.bincount(self.isotherm)[self.isotherm]
        self.weight = np.sqrt(np.where(is_single, WORTH, np.minimum(WORTH / counts, 1))) / SCATTER

    def at(self, rows, step):
        """The errors of these rows, their slopes and the model's x."""
        inputs = (self.states.take(rows), self.is_single[rows])
        return map_rows(errors_and_slopes, inputs, step, tile=32, tiles=8)

    def weighted(self, rows, step):
        values, slopes, _ = self.at(rows, step)
        weight = self.weight[rows, None]
        slopes = weight[..., None] * np.nan_to_num(slopes) * self.free
        return (weight * values).ravel(), slopes.reshape(-1, SIZE)

    def fit(self, without=-1):
        """The most probable step from the standard values, by Levenberg and Marquardt."""
        rows = np.flatnonzero(self.isotherm != without)
        step = np.zeros(SIZE)
        if not len(rows):
            return step
        damping = 30.0
        values, slopes = self.weighted(rows, step)
        for _ in range(STEPS):
            curvature = slopes.T @ slopes + (1 + damping) * np.eye(SIZE)
            trial = step - np.linalg.solve(curvature, slopes.T @ values + step)
            trial_values, trial_slopes = self.weighted(rows, trial)
            if trial_values @ trial_values + trial @ trial < values @ values + step @ step:
                step, values, slopes = trial, trial_values, trial_slopes
                damping /= 3
            else:
                damping = 6 * max(damping, 1.0)
        return step

    def predicted(self, step, isotherm=None):
        rows = np.flatnonzero(~self.is_single if isotherm is None else self.isotherm == isotherm)
        columns = {
            "family": self.family,
            "compound": self.name,
            "x1_measured": self.states.x1[rows],
        }
        return pd.DataFrame(columns | {"x1": self.at(rows, step)[2]})

    def left_out(self):
        numbers = range(1, self.isotherm.max() + 1)
        return pd.concat([self.predicted(self.fit(without=number), number) for number in numbers])

    def values(self, step):
        """The values that the step changes, by name."""
        before = jax.tree.map(lambda a: a[0] if np.ndim(a) else a, self.states.mixture)
        after = moved(before, step).interactions
        changed = {}
        for group, change in zip(self.groups, step[-3:], strict=True):
            if change:
                changed[f"{group}:area"] = np.exp(LOG_AREA * change)
        for i, (k, m) in enumerate(PAIRS):
            if step[i]:
                for term, value in zip("AB", after[k][m], strict=False):
                    changed[f"{self.groups[k]}/{self.groups[m]}:{term}"] = float(value)
        columns = {"compound": self.name, "cas": self.cas, "name": list(changed)}
        return pd.DataFrame(columns | {"value": list(changed.values())})


def binaries_of(sources):
    model, _ = group_model("psrk", "standard", Library())
    table = binaries.read_binaries(sources, model.library, (), None, False)
    states = binaries.pack(table, model)
    is_single = table.values("phases") == 1
    compound = table.frame["component2"].to_numpy(str)
    is_pure = np.isin(states.x1, (0, 1)) | (np.isin(states.y1, (0, 1)) & np.isnan(states.x1))
    for name in np.unique(compound):
        rows = np.flatnonzero((compound == name) & ~is_pure)
        yield Binary(str(name), model, states.take(rows), is_single[rows])


def methanol():
    """We have no measurements. It must mix with liquid CO2, and else stay near the standard."""
    curves = d12jax.phase_diagram(
        "CO2", "methanol", [273, 298, 313, 333, 373, 423], "psrk", "standard"
    )
    liquids = curves.diagrams.query("0.02 < x1 < 0.4")[
        ["component1", "component2", "T_K", "P_Pa", "x1"]
    ]
    return next(binaries_of([liquids, miscible("methanol")]))


def main():
    parts, shipped = {}, []
    for binary in binaries_of([outside("vle/co2_binaries.csv"), miscible()]):
        step = binary.fit()
        shipped.append(binary.values(step))
        found = {
            "standard": binary.predicted(np.zeros(SIZE)),
            "corrected, left out": binary.left_out(),
            "corrected, as shipped": binary.predicted(step),
        }
        print(binary.name, *(score(rows, "x1")["all"] for rows in found.values()), sep="; ")
        for name, rows in found.items():
            parts.setdefault(name, []).append(rows)
    print(
        pd.DataFrame(
            {name: score(pd.concat(rows), "x1") for name, rows in parts.items()}
        ).T.to_string()
    )
    without_data = methanol()
    step = without_data.fit()
    print("Methanol against the standard:", score(without_data.predicted(step), "x1")["all"])
    if "--write" in sys.argv:
        table = pd.concat([*shipped, without_data.values(step)])
        table.to_csv(
            ROOT / "d12jax/compounds/data/psrk_corrected.csv", index=False, float_format="%.7g"
        )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
