"""Refit PSRK's default set from the standard tables, and judge it on compounds left out.

python -m benchmarks.accuracy.psrk [--write]

Each family is fitted alone. No pairs are chosen: all those among its groups are free, and a prior
holds them. A family keeps the standard values unless its compounds, each left out, are predicted
better than by them.
"""

import sys
from collections import defaultdict

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from benchmarks.accuracy import ROOT, outside
from benchmarks.accuracy.vle import miscible, score
from d12jax.compounds.library import Library
from d12jax.equilibrium import RULES, tie_lines
from d12jax.solve import map_rows
from d12jax.workflows.vle import binaries
from d12jax.workflows.vle.parameters import group_model
from d12jax.workflows.vle.regression import PENALTY

# The main groups of each family, in the order of the mixture's places.
GROUPS = {
    "alkane": ("CH2", "CO2", ""),
    "alcohol": ("CH2", "OH", "CO2"),
    "ester": ("CH2", "CCOO", "CO2"),
    "aldehyde": ("CH2", "CHO", "CO2"),
}
PAIRS = [(k, m) for k in range(3) for m in range(3) if k != m]
# A step is in standard deviations of the prior: a level and a slope for each pair, then the
# functional group's area.
MIDDLE_T, LEVEL, SLOPE, LOG_AREA = 330.0, 200.0, 1.0, 0.3
SIZE = 2 * len(PAIRS) + 1
# The states of one compound share their errors. A hundred of them count as WORTH independent ones
# of this SCATTER.
SCATTER, WORTH = 0.03, 10.0
Y_WEIGHT = 0.5
MISSED = 0.3  # The error in x that a state without a tie line counts as in the fit, at least.
LEAST_MARGIN = 0.06  # The thermodynamic factor that a state of one phase should have, at least.
STEPS = 14


def moved(mixture, step):
    """The mixture with its interactions and its functional group's area changed by the step."""
    table = [list(row) for row in mixture.interactions]
    for i, (k, m) in enumerate(PAIRS):
        A, B, C = table[k][m]
        slope = SLOPE * step[len(PAIRS) + i]
        table[k][m] = (A + LEVEL * step[i] - MIDDLE_T * slope, B + slope, C)
    factor = jnp.exp(LOG_AREA * step[-1])
    components = []
    for component in mixture.components:
        first, functional, last = component.areas
        components.append(component._replace(areas=(first, factor * functional, last)))
    return mixture._replace(components=tuple(components), interactions=table)


def errors(row, step):
    """The errors in x and y, and the model's x.

    For a state of one phase, how near it is to splitting.
    """
    state, is_single = row
    lines = tie_lines(RULES["psrk"], moved(state.mixture, step), state.T, state.P)
    x, y = binaries.nearest(lines, state.x1, state.y1)
    missed = MISSED * (1 + jnp.clip(lines.margin, 0, 1))
    error_or_missed = jnp.where(lines.found[0], x - state.x1, missed)
    in_x = jnp.where(state.x1 > 0, error_or_missed, 0)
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


class Family:
    """The measured states of one family."""

    def __init__(self, name, states, compound, is_single):
        self.name = name
        self.states = states
        self.compound = compound
        self.is_single = is_single
        self.compounds = sorted(set(compound))
        real = [bool(GROUPS[name][k] and GROUPS[name][m]) for k, m in PAIRS]
        self.free = np.array([*real, *real, name != "alkane"])  # An alkane has no functional group.
        states_of_compound = pd.Series(compound[~is_single]).value_counts()
        counts = pd.Series(compound).map(states_of_compound).to_numpy()
        # A compound's weight grows as the square root of its number of states.
        self.weight = np.sqrt(WORTH / np.sqrt(100 * counts)) / SCATTER

    def at(self, rows, step):
        """The errors of these rows, their slopes and the model's x."""
        inputs = (self.states.take(rows), self.is_single[rows])
        return map_rows(errors_and_slopes, inputs, step, tile=32, tiles=8)

    def weighted(self, rows, step):
        values, slopes, _ = self.at(rows, step)
        weight = self.weight[rows, None]
        slopes = weight[..., None] * np.nan_to_num(slopes) * self.free
        return (weight * values).ravel(), slopes.reshape(-1, SIZE)

    def fit(self, compounds):
        """The most probable step from the standard values, by Levenberg and Marquardt."""
        rows = np.flatnonzero(np.isin(self.compound, compounds))
        step = np.zeros(SIZE)
        damping = 3.0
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

    def predicted(self, step, compounds):
        rows = np.flatnonzero(np.isin(self.compound, compounds) & ~self.is_single)
        _, _, x1 = self.at(rows, step)
        columns = {
            "family": self.name,
            "compound": self.compound[rows],
            "x1_measured": self.states.x1[rows],
            "x1": x1,
        }
        return pd.DataFrame(columns)

    def values(self, step):
        """The values that the step changes, by name."""
        groups = GROUPS[self.name]
        before = jax.tree.map(lambda a: a[0] if np.ndim(a) else a, self.states.mixture)
        after = moved(before, step).interactions
        changed = {}
        if step[-1]:
            changed[f"{groups[1]}:area"] = np.exp(LOG_AREA * step[-1])
        for i, (k, m) in enumerate(PAIRS):
            if step[i]:
                A, B, _ = after[k][m]
                changed[f"{groups[k]}/{groups[m]}:A"] = A
                changed[f"{groups[k]}/{groups[m]}:B"] = B
        values = np.array(list(changed.values()))
        return pd.DataFrame({"family": self.name, "name": list(changed), "value": values})


def families():
    model, _ = group_model("psrk", "standard", Library())
    sources = [outside("vle/co2_binaries.csv"), miscible()]
    table = binaries.read_binaries(sources, model.library, (), None, False)
    states = binaries.pack(table, model)
    is_single = table.values("phases") == 1
    compound = table.frame["component2"].to_numpy(str)
    family_of = {name: model.family(name) for name in set(compound)}
    family = pd.Series(compound).map(family_of).to_numpy()
    is_pure_vapour = np.isin(states.y1, (0, 1)) & np.isnan(states.x1)
    is_pure = np.isin(states.x1, (0, 1)) | is_pure_vapour
    for name in GROUPS:
        rows = np.flatnonzero((family == name) & ~is_pure)
        yield Family(name, states.take(rows), compound[rows], is_single[rows])


def squared_error(rows):
    """The mean over the states with a measured x.

    One without a tie line counts as the regression's penalty.
    """
    rows = rows.dropna(subset="x1_measured")
    return ((rows["x1"] - rows["x1_measured"]).fillna(PENALTY) ** 2).mean()


def main():
    parts, shipped = defaultdict(list), []
    for family in families():
        standard = family.predicted(np.zeros(SIZE), family.compounds)
        left_out = []
        for name in family.compounds:
            step = family.fit([other for other in family.compounds if other != name])
            left_out.append(family.predicted(step, [name]))
            print(f"Without {name}:", score(left_out[-1], "x1")["all"], flush=True)
        wins = squared_error(pd.concat(left_out)) < squared_error(standard)
        step = family.fit(family.compounds) if wins else np.zeros(SIZE)
        print(f"The step of the {family.name}s:", step.round(2), flush=True)
        parts["standard"].append(standard)
        parts["every family refitted, left out"] += left_out
        parts["default, left out"] += left_out if wins else [standard]
        parts["default, as shipped"].append(family.predicted(step, family.compounds))
        shipped.append(family.values(step))
    scores = {name: score(pd.concat(rows), "x1") for name, rows in parts.items()}
    print(pd.DataFrame(scores).T.to_string())
    if "--write" in sys.argv:
        path = ROOT / "d12jax/compounds/data/psrk_refitted.csv"
        pd.concat(shipped).to_csv(path, index=False, float_format="%.7g")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()
