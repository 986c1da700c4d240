"""Which model is best, for each system and over all of them."""

from typing import Any

import numpy as np
import pandas as pd

MODEL_KINDS = ("fitted", "predictive")
# The first of a pair is the second, written with other parameters.
TWINS = {"pizarro-viscosity": "magalhaes-1"}
FEW_MODELS = 8  # So few were chosen by name, and none of them is folded away.
# Models with this share of the points that any model covers are ranked together.
_ENOUGH_COVERAGE = 0.8
_TIE_DECIMALS = 4  # AARDs that agree so far are equal, and the model with fewer parameters wins.
_SAME_AARD = 1e-3  # The relative difference within which two models are twins.


def judged(result: Any) -> pd.DataFrame:
    """`result.fits` with their `kind`, and whether each is a `twin` or `outside` its class."""
    fits = result.fits
    is_fitted = fits.groupby("model")["free"].transform("max") > 0
    kind = np.where(is_fitted, "fitted", "predictive")
    if fits["model"].nunique() <= FEW_MODELS:
        return fits.assign(kind=kind, outside=False, twin=False)
    outside = result.row_notes.rows_with("other_solvent")[fits.index]
    twins = [twin for twin, original in TWINS.items() if _are_alike(fits, twin, original)]
    return fits.assign(kind=kind, outside=outside, twin=fits["model"].isin(twins))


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
        "fewer_points": -_coverage(own["n"], most_points),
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
    )
    for name in ("aard_percent", "bias_percent", "cv_aard_percent"):
        points = scored["n"].where(scored[name].notna())
        total = (scored[name] * points).groupby(models).sum(min_count=1)
        table[name] = total / points.groupby(models).sum()
    table["aicc"] = by_model["aicc"].sum(skipna=False)

    covered = scored["n"].where(~scored["outside"], 0).groupby(models).sum()
    most_points = covered.groupby(table["kind"]).transform("max")
    aard = table["aard_percent"].round(_TIE_DECIMALS)
    of_original = table.index.map(TWINS).map(aard)
    # The first key that differs decides, and the smaller value wins.
    keys = {
        "outside": covered == 0,
        "failed": (scored["status"] != "ok").groupby(models).all(),
        "meets_every_point": (scored["n"] <= scored["free"]).groupby(models).all(),
        "fewer_points": -_coverage(covered, most_points),
        "aard": aard.mask(table["twin"], of_original),
        "twin": table["twin"],
        "free": table["free"],
    }
    order = pd.DataFrame(keys, table.index).sort_values(list(keys), kind="stable").index
    return table.assign(folded=table["twin"] | (covered == 0)).loc[order].reset_index()


def leaders(fits: pd.DataFrame) -> pd.DataFrame:
    """The `standings` without the models that are folded away."""
    table = standings(fits)
    return table[~table["folded"]]
