"""The conclusion of a fit: which model is best, for each system and over all of them."""

from typing import Any

import numpy as np
import pandas as pd

from d12jax.workflows.summary.words import count, decimals, glued, system_labels

KINDS = ("fitted", "predictive")
TWINS = {
    "pizarro-viscosity": "magalhaes-1"
}  # The first is the second, written with other parameters.
FEW_MODELS = 8  # So few were chosen by name, and none of them is folded away.
_MEANT_FOR = "It is meant for"
_MEANT_FOR_PURE = "It is meant for pure solvents"  # Such a model is still of use in a mixture.
_ENOUGH_COVERAGE = (
    0.8  # Models with this share of the points that any model covers are ranked together.
)
_MUCH_BETTER = 0.5  # A share of the AARD.
_TIE_DECIMALS = 4  # AARDs that agree so far are equal, and the model with fewer parameters wins.


def judged(result: Any) -> pd.DataFrame:
    """`result.fits` with their `kind`, and whether each is a `twin` or `outside` its class."""
    fits = result.fits
    models = set(fits["model"].unique())
    kind = np.where(fits.groupby("model")["free"].transform("max") > 0, *KINDS)
    if len(models) <= FEW_MODELS:
        return fits.assign(kind=kind, outside=False, twin=False)
    codes, distinct = pd.factorize(fits["warnings"])
    outside = np.array([_is_outside(messages) for messages in distinct])[codes]
    twins = [twin for twin, original in TWINS.items() if _are_alike(fits, twin, original)]
    return fits.assign(kind=kind, outside=outside, twin=fits["model"].isin(twins))


def _is_outside(messages: tuple[str, ...]) -> bool:
    return any(
        text.startswith(_MEANT_FOR) and not text.startswith(_MEANT_FOR_PURE) for text in messages
    )


def _are_alike(fits: pd.DataFrame, twin: str, original: str) -> bool:
    """A fixed or bounded parameter can set twins apart."""
    first, second = (
        fits.loc[fits["model"] == name, "aard_percent"].mean() for name in (twin, original)
    )
    return bool(np.isclose(first, second, rtol=1e-3))


def _coverage(points: pd.Series, most: pd.Series) -> pd.Series:
    """A point or two more must not put a poor model ahead of a good one."""
    return (points / most).clip(upper=_ENOUGH_COVERAGE)


def best_fits(fits: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Of `judged` fits, the best of one kind for each series that has any."""
    own = fits[(fits["kind"] == kind) & fits["aard_percent"].notna() & ~fits["twin"]]
    worse_if_larger = pd.DataFrame(
        {
            "series": own["series"],
            "outside": own["outside"],
            "failed": own["status"] != "ok",
            "meets_every_point": own["n"] <= own["free"],
            "fewer_points": -_coverage(own["n"], own.groupby("series")["n"].transform("max")),
            "aard": own["aard_percent"].round(_TIE_DECIMALS),
            "free": own["free"],
        }
    )
    order = worse_if_larger.sort_values(list(worse_if_larger), kind="stable")
    return own.loc[order.drop_duplicates("series").index]


def standings(fits: pd.DataFrame) -> pd.DataFrame:
    """The models of some `judged` fits, by their AARD.

    Those that cover far fewer points come last.
    """
    scored = fits[fits["aard_percent"].notna()]
    by_model = scored.groupby("model", sort=False)
    table = by_model.agg(
        kind=("kind", "first"),
        free=("free", "max"),
        n=("n", "sum"),
        max_percent=("max_percent", "max"),
    )
    for name in ("aard_percent", "bias_percent", "cv_aard_percent"):
        total = (scored[name] * scored["n"]).groupby(scored["model"]).sum(min_count=1)
        table[name] = total / scored["n"].where(scored[name].notna()).groupby(scored["model"]).sum()
    table["aicc"] = by_model["aicc"].sum(skipna=False)
    table["meets_every_point"] = (scored["n"] <= scored["free"]).groupby(scored["model"]).all()
    table["tie"] = table["aard_percent"].round(_TIE_DECIMALS)
    table["coverage"] = _coverage(table["n"], table.groupby("kind")["n"].transform("max"))
    keys = ["kind", "meets_every_point", "coverage", "tie", "free"]
    return table.sort_values(
        keys, ascending=[True, True, False, True, True], kind="stable"
    ).reset_index()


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
        best = best_fits(fits, kind).rename_axis("fit").reset_index().set_index("series")
        table[f"{kind}_model"] = best["model"]
        table[f"{kind}_aard_percent"] = best["aard_percent"]
        table[f"{kind}_fit"] = best["fit"].astype("Int64")
    return table.reset_index()


def headline(result: Any) -> list[str]:
    """A sentence on the best fitted model overall, and one on the best predictive model."""
    fits = contenders(judged(result))
    table, total = standings(fits), len(result.points)
    sentences = []
    for kind, models in table.groupby("kind"):
        best = models.iloc[0]
        title = f"Best {kind} model" if len(models) > 1 else f"{str(kind).capitalize()} model"
        aard = glued(f"AARD {decimals(best['aard_percent'])} %")
        points = (
            count(total, "point") if best["n"] == total else f"{best['n']:,} of {total:,} points"
        )
        sentence = f"{title}: {best['model']}, {aard} over {points}."
        sentences.append(" ".join([sentence, *_reservations(fits, str(kind), best)]))
    return sentences or ["No model has a value for these data."]


def _reservations(fits: pd.DataFrame, kind: str, best: pd.Series) -> list[str]:
    """What a reader must know beside the one best model of a kind."""
    sentences = []
    own = fits[(fits["model"] == best["model"]) & fits["aard_percent"].notna()]
    if failed := int((own["status"] != "ok").sum()):
        sentences.append(f"{count(failed, 'fit')} of it did not end well.")
    chosen = best_fits(fits, kind)
    aard = np.average(chosen["aard_percent"], weights=chosen["n"])
    if kind == "predictive" and aard < _MUCH_BETTER * best["aard_percent"]:
        sentences.append(f"The best model for each system gives {glued(f'{decimals(aard)} %')}.")
    return sentences
