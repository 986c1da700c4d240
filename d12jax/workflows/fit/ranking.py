"""Which model is best, for each system and over all of them."""

from typing import Any

import numpy as np
import pandas as pd

from d12jax.core.grouping import number_rows
from d12jax.workflows.fit.contest import contest

MODEL_KINDS = ("fitted", "predictive")
# The first of a pair is the second, written with other parameters.
TWINS = {"pizarro-viscosity": "magalhaes-1"}
FEW_MODELS = 8  # So few were chosen by name, and none of them is folded away.
# Models with this share of the points that any model covers are ranked together.
_ENOUGH_COVERAGE = 0.8
_MOST = 0.5  # A model is unsound if over this share of its fits are.
_TIE_DECIMALS = 4  # AARDs that agree so far are equal, and the model with fewer parameters wins.
_SAME_AARD = 1e-3  # The relative difference within which two models are twins.


def judged(result: Any) -> pd.DataFrame:
    """`result.fits` with the columns of its `verdicts`."""
    return result.fits.join(result.verdicts)


def verdicts(result: Any) -> pd.DataFrame:
    """What the ranking needs to know of each fit.

    That is its `kind`, whether it is a `twin` or `outside` its class, and whether it has parameters
    that are `negative` against physics or `doubtful`. `score`, `closeness` and `tied` are from the
    `contest` of its series, and with "overall_" from that of all points.
    """
    fits = result.fits.copy()
    is_fitted = fits.groupby("model")["free"].transform("max") > 0
    fits["kind"] = np.where(is_fitted, "fitted", "predictive")
    fits["outside"] = fits["twin"] = False
    if fits["model"].nunique() > FEW_MODELS:
        twins = [twin for twin, original in TWINS.items() if _are_alike(fits, twin, original)]
        fits["outside"] = result.row_notes.rows_with("other_solvent")[fits.index]
        fits["twin"] = fits["model"].isin(twins)
    fits["negative"] = result.row_notes.rows_with("negative_parameter")[fits.index]
    fits["doubtful"] = _are_doubtful(result)
    fits["median_aard_percent"] = fits["aard_percent"]
    if len(result.systems):
        fits["median_aard_percent"] = result.systems.groupby("fit")["aard_percent"].median()
    contests = [_contests(own, result) for _, own in fits.groupby("kind")]
    return fits.drop(columns=result.fits.columns).join(pd.concat(contests))


def _are_doubtful(result: Any) -> np.ndarray:
    """The fits with a parameter that the data leave open, or that has run to a bound."""
    table = result.parameters
    if "undetermined" not in table:
        return np.zeros(len(result.fits), bool)
    return result.fits.index.isin(table["fit"][table["undetermined"] | table["on_bound"]])


def _contests(fits: pd.DataFrame, result: Any) -> pd.DataFrame:
    """Of models of one kind. Fitted ones are judged on left-out points, if they all have any."""
    points = result.points
    model, names = pd.factorize(fits["model"])
    is_predictive = fits["kind"].iloc[0] == "predictive"
    is_validated = all(f"left_out:{name}" in points for name in names)
    fitted = deviations = _deviations(points, "calc", names)
    if is_validated and not is_predictive:
        deviations = _deviations(points, "left_out", names)
    series = points["series"].to_numpy()
    systems = series
    if len(result.systems):
        systems = number_rows(
            *(points[key] for key in points.filter(regex=r"^(solute|solvent\d+)$"))
        )

    # The rivals are the models that could be chosen.
    place = (model, fits["series"].to_numpy())
    valued = np.array([np.bincount(series, row) for row in np.isfinite(deviations)])[place]
    covered = pd.Series(valued, fits.index).where(~fits["outside"] & ~fits["twin"], 0)
    is_sound = (fits["status"] == "ok") & (fits["n"] > fits["free"]) & ~fits["negative"]
    is_rival = np.zeros((len(names), series.max() + 1), bool)
    is_rival[place] = _are_enough(covered.where(is_sound, 0), fits["series"])
    totals = covered.groupby(model).sum().where(is_sound.groupby(model).any(), 0)
    is_rival_overall = _are_enough(totals, np.zeros(len(names))).to_numpy()[:, None]

    everywhere = np.zeros(len(series), int)
    each = contest(deviations, fitted, is_rival, series, systems)
    overall = contest(deviations, fitted, is_rival_overall, everywhere, systems)
    can_tie = is_validated or is_predictive  # More parameters always fit their own points better.
    columns = {
        "score": each.score[place],
        "tied": each.is_tied[place] & can_tie,
        "closeness": each.closeness[place],
        "overall_closeness": overall.closeness[model, 0],
        "overall_score": overall.score[model, 0],
        "overall_tied": overall.is_tied[model, 0] & can_tie,
    }
    return pd.DataFrame(columns, fits.index)


def _deviations(points: pd.DataFrame, prefix: str, models: Any) -> np.ndarray:
    values = points[[f"{prefix}:{name}" for name in models]].to_numpy(float).T
    return 100 * (values / points["D12_m2_s"].to_numpy() - 1)


def _are_enough(points: pd.Series, groups: Any) -> pd.Series:
    return (points > 0) & (points >= _ENOUGH_COVERAGE * points.groupby(groups).transform("max"))


def _are_alike(fits: pd.DataFrame, twin: str, original: str) -> bool:
    """Whether two models fit equally well. A fixed or bounded parameter can set twins apart."""
    twin_aard = fits.loc[fits["model"] == twin, "aard_percent"].mean()
    original_aard = fits.loc[fits["model"] == original, "aard_percent"].mean()
    return bool(np.isclose(twin_aard, original_aard, rtol=_SAME_AARD))


def _coverage(points: pd.Series, most: pd.Series) -> pd.Series:
    """The share of the points that a model covers, up to the share that is enough.

    A point or two more must not put a poor model ahead of a good one.
    """
    return (points / most).clip(upper=_ENOUGH_COVERAGE)


def best_fits(fits: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Of `judged` fits, the best of one kind for each series that has any."""
    own = fits[(fits["kind"] == kind) & fits["aard_percent"].notna() & ~fits["twin"]]
    most_points = own.groupby("series")["n"].transform("max")
    # The first key that differs decides, and the smaller value wins.
    keys = {
        "series": own["series"],
        "outside": own["outside"],
        "failed": own["status"] != "ok",
        "meets_every_point": own["n"] <= own["free"],
        "negative": own["negative"],
        "fewer_points": -_coverage(own["n"], most_points),
        "is_beaten": ~own["tied"],
        "doubtful": own["tied"] & own["doubtful"],
        "parameters": own["free"].where(own["tied"], 0),
        "score": own["score"].mask(own["tied"], own["closeness"]).round(_TIE_DECIMALS),
        "aard": own["aard_percent"].round(_TIE_DECIMALS),
        "free": own["free"],
    }
    order = pd.DataFrame(keys).sort_values(list(keys), kind="stable")
    return own.loc[order.drop_duplicates("series").index]


def best_of_each_kind(fits: pd.DataFrame) -> pd.DataFrame:
    """Of `judged` fits, the best fitted one of each series, and then the best predictive ones."""
    return pd.concat([best_fits(fits, kind) for kind in MODEL_KINDS])


def system_scores(best: pd.DataFrame) -> pd.Series:
    """The least AARD of each series, from its `best_of_each_kind`.

    A fit with as many parameters as points is left out. Its AARD of 0 would flatter a median.
    """
    telling = best[best["n"] > best["free"]]
    return telling.groupby("series")["aard_percent"].min()


def standings(fits: pd.DataFrame) -> pd.DataFrame:
    """The models of some `judged` fits, in the order that `ranking` describes.

    A model is `folded` away if it is a twin, or is meant for none of these solvents.
    """
    scored = fits[fits["aard_percent"].notna()]
    models = scored["model"]
    by_model = scored.groupby("model", sort=False)
    table = by_model.agg(
        kind=("kind", "first"),
        free=("free", "max"),
        fits=("n", "size"),
        n=("n", "sum"),
        twin=("twin", "first"),
        max_percent=("max_percent", "max"),
        median_aard_percent=("median_aard_percent", "median"),
        median_cv_aard_percent=("cv_aard_percent", "median"),
    )
    prefix = "overall_" if fits["series"].nunique() > 1 else ""
    table["compared_percent"] = by_model[f"{prefix}score"].first()
    table["tied"] = by_model[f"{prefix}tied"].first()
    for name in ("aard_percent", "bias_percent", "cv_aard_percent"):
        points = scored["n"].where(scored[name].notna())
        total = (scored[name] * points).groupby(models).sum(min_count=1)
        table[name] = total / points.groupby(models).sum()
    table["aicc"] = by_model["aicc"].sum(skipna=False)

    covered = scored["n"].where(~scored["outside"], 0).groupby(models).sum()
    most_points = covered.groupby(table["kind"]).transform("max")
    is_negative = by_model["negative"].mean() > _MOST
    is_doubtful = is_negative | (by_model["doubtful"].mean() > _MOST)
    score = table["compared_percent"].fillna(table["aard_percent"]).round(_TIE_DECIMALS)
    score = score.mask(table["twin"], table.index.map(TWINS).map(score))
    # Of the tied models of a kind, the simplest sound one takes the place of the best.
    closeness = by_model[f"{prefix}closeness"].first().round(_TIE_DECIMALS)
    tied = table.assign(doubtful=is_doubtful, score=score, closeness=closeness)[table["tied"]]
    chosen = tied.sort_values(["doubtful", "free", "closeness"], kind="stable").drop_duplicates(
        "kind"
    )
    for name, kind in chosen["kind"].items():
        score[name] = tied["score"][tied["kind"] == kind].min()
    # The first key that differs decides, and the smaller value wins.
    keys = {
        "outside": covered == 0,
        "failed": (scored["status"] != "ok").groupby(models).all(),
        "meets_every_point": (scored["n"] <= scored["free"]).groupby(models).all(),
        "negative": by_model["negative"].all(),
        "fewer_points": -_coverage(covered, most_points),
        "score": score,
        "not_chosen": ~table.index.isin(chosen.index),
        "twin": table["twin"],
        "free": table["free"],
    }
    order = pd.DataFrame(keys, table.index).sort_values(list(keys), kind="stable").index
    return table.assign(folded=table["twin"] | (covered == 0)).loc[order].reset_index()


def leaders(fits: pd.DataFrame) -> pd.DataFrame:
    """The `standings` without the models that are folded away."""
    table = standings(fits)
    return table[~table["folded"]]
