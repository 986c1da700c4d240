"""Tune the constants of `auto`, and judge it and its band on compounds left out of the tuning.

python -m benchmarks.accuracy.auto

Densities and viscosities are computed from names, T and P, as they are for a user.
"""

import jax
import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import d12jax
from benchmarks.accuracy import ese
from benchmarks.accuracy.diffusion import collect
from d12jax.compat import auto as released_auto
from d12jax.compounds.library import Library
from d12jax.core.notes import RowNotes
from d12jax.models import auto
from d12jax.workflows.states import (
    Checks,
    Routes,
    evaluate,
    needs_of,
    parse_solvents,
    prepare,
    read_dataset,
)
from d12jax.workflows.states.bands import COVERAGE_FACTOR, auto_band

# Each system weighs as much as its points, or those behind its curve, up to a limit.
MOST_POINTS = 24
MOST_OF_SELF_DIFFUSION = 12
MEASURED_TRACER = 4  # Such a point weighs this many times more.
SURE_VISCOSITY = 25  # Percent.
ROUNDING = 0.1  # The loss is |error in ln D12|, rounded within this of zero.
# Where the tuning starts, and a weak pull towards it: published models, with Scheibel's exponent.
START = auto.Constants(
    slip=1,
    size=2 / 3,
    chain=0,
    cluster=30,
    attached=30,
    water=1,
    light=100,
    co2=1,
    he_yu=0.5,
    mse1=0.5,
    donor=1,
    cosolvent=0,
    fluid=1,
    polar=0,
    large=0,
    network=0,
)
LEEWAY = auto.Constants(
    slip=1,
    size=1,
    chain=1,
    cluster=100,
    attached=100,
    water=0.3,
    light=1000,
    co2=1,
    he_yu=0.1,
    mse1=0.1,
    donor=1,
    cosolvent=0.1,
    fluid=0.3,
    polar=10,
    large=10,
    network=10,
)
# These follow the ESE surrogate, once the others are tuned without it.
OF_ESE = np.isin(auto.Constants._fields, ["polar", "large", "network"])
ESE_WEIGHT = 0.5  # Of one of its points.
PULL = 1 / np.array(LEEWAY)
SINGLES = [model for model in d12jax.MODELS.values() if not model.free and model is not auto.auto]
LEAST_COVERED = 0.9  # The share of a class's systems that a published model needs to compete.


def classes(data, points):
    """The class of each point, by its most abundant solvent."""
    names = np.array(data.names)
    main = names[data.solvents[np.arange(len(data)), data.x.argmax(axis=1)]]
    hot = points["T_K"] > 0.95 * data.mean("Tc")
    aqueous = (names[data.solvents] == "water").any(axis=1) & (data.x.max(axis=1) < 1)
    tests = {
        "the ESE surrogate": points["origin"] == "ese",
        "in CO2": main == "carbon dioxide",
        "in other supercritical fluids": hot,
        "in aqueous mixtures": aqueous,
        "self-diffusion of liquids": names[data.solute] == main,
        "in water": main == "water",
        "in alcohols": data.mean("hydrogen_bonding") > 0.5,
    }
    return np.select(list(tests.values()), list(tests), "in other liquids")


def tuner(state, measured):
    """Two functions: `tune(weights, start, free)` gives constants, and `errors` judges them.

    There is one weight, and one error in ln D12, for each point.
    """

    @jax.jit
    def errors(constants):
        return auto.log_d12(state, auto.Constants(*constants)) - np.log(measured)

    def residuals(constants, weights):
        error = jax.numpy.nan_to_num(errors(constants))
        rounded = weights**0.5 * error / (error**2 + ROUNDING**2) ** 0.25
        return jax.numpy.concatenate([rounded, PULL * (constants - np.array(START))])

    value, slope = jax.jit(residuals), jax.jit(jax.jacfwd(residuals))

    def tune(weights, start, free):
        def whole(part):
            constants = start.copy()
            constants[free] = part
            return constants

        found = least_squares(
            lambda part: value(whole(part), weights),
            start[free],
            lambda part: np.asarray(slope(whole(part), weights))[:, free],
            x_scale=1 / PULL[free],
            ftol=1e-5,
        )
        return whole(found.x)

    return tune, errors


def left_out_errors(data, points):
    """The constants from all points, and each point's error in ln D12 with its solute left out."""
    state = data.state(needs_of(auto.auto, data.x.shape[1]))
    tune, errors = tuner(state, points["D12_m2_s"].to_numpy())
    size = points.groupby("system")["T_K"].transform("size")
    is_self = (data.solute == data.solvents[:, 0]) & (data.count == 1)
    is_measured_tracer = points["points_behind"].isna() & ~is_self
    limit = np.where(is_self, MOST_OF_SELF_DIFFUSION, MOST_POINTS)
    counted = np.minimum(points["points_behind"].fillna(size), limit)
    weights = counted / size * np.where(is_measured_tracer, MEASURED_TRACER, 1)
    # An estimated viscosity would teach the errors of its estimate.
    weights = np.where(points["mu_uncertainty_percent"] < SURE_VISCOSITY, weights, 0)
    is_ese = (points["origin"] == "ese").to_numpy()
    weights = np.where(is_ese, ESE_WEIGHT, weights)

    def tuned(weights, start):
        plain = tune(np.where(is_ese, 0, weights), np.where(OF_ESE, 0, start), ~OF_ESE)
        return tune(weights, np.where(OF_ESE, start, plain), OF_ESE)

    constants = tuned(weights, np.array(START, float))
    # The phenyl alcohols are so alike that they go out together.
    folds = np.where(points["origin"] == "phenyl_alcohols", -1, data.solute)
    left_out = np.array(errors(constants))
    for fold in np.unique(folds[weights > 0]):
        rows = folds == fold
        without_fold = tuned(np.where(rows, 0, weights), constants)
        left_out[rows] = np.asarray(errors(without_fold))[rows]
    return auto.Constants(*constants.tolist()), left_out


def compare(data, points):
    """The AARD of each system by each model.

    A published model must cover nine tenths of a class to compete.
    """
    models = {model.name: model for model in SINGLES} | {"auto 0.1": released_auto.auto}
    deviations = {"auto": np.expm1(points["error"])}
    for name, model in models.items():
        state = data.state(needs_of(model, data.x.shape[1]))
        calculated = evaluate(model, state, model.defaults)
        deviations[name] = calculated / points["D12_m2_s"] - 1
    smiles = data.constants.values["smiles"].to_numpy()
    with np.errstate(invalid="ignore"):
        peer = ese.ese(
            smiles[data.solute], smiles[data.solvents[:, 0]], points["T_K"], points["mu_Pa_s"]
        )
    deviations["ESE"] = (peer / points["D12_m2_s"] - 1).where(data.count == 1)
    deviations = 100 * pd.DataFrame(deviations)[points["error"].notna()].abs()
    database = points["origin"] == "self_diffusion"
    groups = {name: points["class"] == name for name in points["class"].unique()}
    groups["the database of liquids"] = database
    groups["those with a correlated viscosity"] = database & (points["mu_kind"] == "correlated")
    groups["measured in CO2"] = (points["class"] == "in CO2") & (points["origin"] != "surrogate")
    groups["dibenzyl ether"] = points["origin"] == "dibenzyl_ether"
    rows = {}
    for name, members in groups.items():
        systems = deviations[members[deviations.index]].groupby(points["system"]).mean()
        needed = int(LEAST_COVERED * len(systems) + 0.99)  # Rounded up.
        published = systems.drop(columns=["auto", "auto 0.1", "ESE"]).dropna(axis=1, thresh=needed)
        rows[name] = {"systems": len(systems)}
        shared = systems.dropna(subset="ESE")
        rows[name]["ESE: systems, its mean, ours"] = (
            f"{len(shared)}, {shared['ESE'].mean():.1f}, {shared['auto'].mean():.1f}"
        )
        for statistic in ("median", "mean"):
            figures, rivals = systems.agg(statistic), published.agg(statistic)
            rows[name][statistic] = round(figures["auto"], 1)
            rows[name][f"best {statistic}"] = f"{rivals.min():.1f} {rivals.idxmin()}"
            rows[name][f"0.1 {statistic}"] = round(figures["auto 0.1"], 1)
    return pd.DataFrame(rows).T


def judge_band(data, points):
    """How often the 95 % band holds the measurement, and how often a warning is given."""
    cautions = RowNotes(len(data))
    for rows, message in Checks(data).warnings(auto.auto, fitted=False):
        cautions.add(rows, message)
    half_width = COVERAGE_FACTOR * auto_band(data).total
    warned = cautions.column().astype(bool)
    error = points["error"].abs()
    columns = {
        "covered %": 100.0 * (error <= half_width),
        "median factor": np.exp(half_width),
        "warned %": 100.0 * warned,
        "twofold, unwarned %": 100.0 * ((error > np.log(2)) & ~warned),
    }
    table = pd.DataFrame(columns)[error.notna() & (points["origin"] != "ese")]
    summary = dict.fromkeys(table, "mean") | {"median factor": "median"}
    parts = []
    for key in ("class", "origin", "mu_kind"):
        parts.append(table.groupby(points[key], observed=True).agg(summary))
    overall = table.agg(summary).to_frame("all").T
    return pd.concat([*parts, overall])


def main(table):
    data = read_dataset(table, Library(), None, parse_solvents(None))
    needs = {"solute.smiles", "solvent.smiles"}
    for model in (auto.auto, *SINGLES):
        needs.update(needs_of(model, 2))
    prepare(data, needs, Routes())
    points = data.points()
    points["class"] = classes(data, points)
    points["system"] = data.system
    with jax.enable_x64(True):
        constants, points["error"] = left_out_errors(data, points)
    print(*(f"{name} = {value:.3g}" for name, value in constants._asdict().items()), sep=", ")
    lost = points[points["error"].isna()]
    lost_by_solute = lost["solute"].astype(str).value_counts().to_dict()
    print(f"{len(points)} points. Without a value:", lost_by_solute)
    print("\nAARD % of the systems", compare(data, points).to_string(), sep="\n")
    print("\nThe 95 % band", judge_band(data, points).round(2).to_string(), sep="\n")
    return points


if __name__ == "__main__":
    surrogate = ese.surrogate()[["solute", "solvent1", "T_K", "D12_m2_s"]].assign(origin="ese")
    main(pd.concat([collect(), surrogate], ignore_index=True))
