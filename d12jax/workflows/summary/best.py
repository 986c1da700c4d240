"""The conclusion of a fit: which model is best, for each system and over all of them."""

from typing import Any

import numpy as np
import pandas as pd

from d12jax.workflows.summary.words import count, decimals, glued, system_labels

KINDS = ("fitted", "predictive")
# The first of a pair is the second, written with other parameters.
TWINS = {"pizarro-viscosity": "magalhaes-1"}
FEW_MODELS = 8  # So few were chosen by name, and none of them is folded away.
_MEANT_FOR = "It is meant for"
_MEANT_FOR_PURE = "It is meant for pure solvents"  # Such a model is still of use in a mixture.
# Models with this share of the points that any model covers are ranked together.
_ENOUGH_COVERAGE = 0.8
_MUCH_BETTER = 0.5  # A share of the AARD.
_TIE_DECIMALS = 4  # AARDs that agree so far are equal, and the model with fewer parameters wins.
_SAME_AARD = 1e-3  # The relative difference within which two models are twins.


def judged(result: Any) -> pd.DataFrame:
    """`result.fits` with their `kind`, and whether each is a `twin` or `outside` its class."""
    fits = result.fits
    is_fitted = fits.groupby("model")["free"].transform("max") > 0
    kind = np.where(is_fitted, "fitted", "predictive")
    if fits["model"].nunique() <= FEW_MODELS:
        return fits.assign(kind=kind, outside=False, twin=False)
    # Many fits have the same warnings, so each distinct set of them is read once.
    codes, distinct = pd.factorize(fits["warnings"])
    outside = np.array([_is_outside(messages) for messages in distinct])[codes]
    twins = [twin for twin, original in TWINS.items() if _are_alike(fits, twin, original)]
    return fits.assign(kind=kind, outside=outside, twin=fits["model"].isin(twins))


def _is_outside(messages: tuple[str, ...]) -> bool:
    """Whether the warnings of a fit say that its model is for another class of solvent."""
    about_class = [text for text in messages if text.startswith(_MEANT_FOR)]
    return any(not text.startswith(_MEANT_FOR_PURE) for text in about_class)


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
    return pd.concat([best_fits(fits, kind) for kind in KINDS])


def system_scores(best: pd.DataFrame) -> pd.Series:
    """The least AARD of each series, from its `best_of_each_kind`.

    A fit with as many parameters as points is left out. Its AARD of 0 would flatter a median.
    """
    telling = best[best["n"] > best["free"]]
    return telling.groupby("series")["aard_percent"].min()


def standings(fits: pd.DataFrame) -> pd.DataFrame:
    """The models of some `judged` fits, by their kind and then by their AARD.

    A model comes last if all its fits failed, if it has as many parameters as points,
    or if it covers far fewer points than the others.
    """
    scored = fits[fits["aard_percent"].notna()]
    models = scored["model"]
    by_model = scored.groupby("model", sort=False)
    table = by_model.agg(
        kind=("kind", "first"),
        free=("free", "max"),
        n=("n", "sum"),
        max_percent=("max_percent", "max"),
    )
    for name in ("aard_percent", "bias_percent", "cv_aard_percent"):
        points = scored["n"].where(scored[name].notna())
        total = (scored[name] * points).groupby(models).sum(min_count=1)
        table[name] = total / points.groupby(models).sum()
    table["aicc"] = by_model["aicc"].sum(skipna=False)

    most_points = table.groupby("kind")["n"].transform("max")
    table["failed"] = (scored["status"] != "ok").groupby(models).all()
    table["meets_every_point"] = (scored["n"] <= scored["free"]).groupby(models).all()
    table["fewer_points"] = -_coverage(table["n"], most_points)
    table["rounded_aard"] = table["aard_percent"].round(_TIE_DECIMALS)
    keys = ["kind", "failed", "meets_every_point", "fewer_points", "rounded_aard", "free"]
    return table.sort_values(keys, kind="stable").reset_index()


def best_model(fits: pd.DataFrame) -> str:
    """Of some `judged` fits, the better of the best fitted and the best predictive model."""
    table = standings(contenders(fits))
    if table.empty:
        table = standings(fits)
    if table.empty:
        return fits["model"].iloc[0]
    leaders = table.drop_duplicates("kind")
    leaders = leaders.sort_values(["failed", "meets_every_point", "rounded_aard"], kind="stable")
    return leaders["model"].iloc[0]


def contenders(fits: pd.DataFrame) -> pd.DataFrame:
    """The `judged` fits that are not folded away."""
    return fits[~fits["outside"] & ~fits["twin"]]


def conclusion(result: Any) -> pd.DataFrame:
    """The best fitted and the best predictive model for each series of a fit.

    The best has the least AARD. A model outside its class of solvent, a fit that failed, and a fit
    with as many parameters as points are chosen only if there is no other.

    Returns:
        One row for each `series`, with its `system` and `n`. `fitted_model`, `fitted_aard_percent`
        and `fitted_fit`, the position in `result.fits`, are missing if no model was fitted.
        `predictive_model` and its two companions are the same for the models without free
        parameters.
    """
    fits = judged(result)
    series = fits.drop_duplicates("series").sort_values("series")
    table = pd.DataFrame({"system": system_labels(series)}, index=pd.Index(series["series"]))
    table["n"] = fits.groupby("series")["n"].max()
    for kind in KINDS:
        best = best_fits(fits, kind).reset_index(names="fit").set_index("series")
        table[f"{kind}_model"] = best["model"]
        table[f"{kind}_aard_percent"] = best["aard_percent"]
        table[f"{kind}_fit"] = best["fit"].astype("Int64")
    return table.reset_index()


def headline(result: Any) -> list[str]:
    """A sentence on the best fitted model overall, and one on the best predictive model."""
    fits = contenders(judged(result))
    total = len(result.points)
    sentences = []
    for kind, models in standings(fits).groupby("kind"):
        best = models.iloc[0]
        title = f"{str(kind).capitalize()} model"
        if len(models) > 1:
            title = f"Best {kind} model"
        points = count(total, "point")
        if best["n"] != total:
            points = f"{best['n']:,} of {total:,} points"
        aard = glued(f"AARD {decimals(best['aard_percent'])} %")
        sentence = f"{title}: {best['model']}, {aard} over {points}."
        sentences.append(" ".join([sentence, *_reservations(fits, str(kind), best)]))
    return sentences or ["No model has a value for these data."]


def _reservations(fits: pd.DataFrame, kind: str, best: pd.Series) -> list[str]:
    """What a reader must know beside the one best model of a kind."""
    sentences = []
    own = fits[(fits["model"] == best["model"]) & fits["aard_percent"].notna()]
    failed = int((own["status"] != "ok").sum())
    if failed:
        sentences.append(f"{count(failed, 'fit')} of it did not end well.")
    if kind == "predictive":
        chosen = best_fits(fits, kind)
        aard = np.average(chosen["aard_percent"], weights=chosen["n"])
        if aard < _MUCH_BETTER * best["aard_percent"]:
            percent = glued(f"{decimals(aard)} %")
            sentences.append(f"The best model for each system gives {percent}.")
    return sentences
