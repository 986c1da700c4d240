"""Keep a prediction on the densities and viscosities that its fit was made with.

A table's own values may differ from the computed ones by a tenth, and a fitted model magnifies
that. The ratio of the two is known at the fitted states. It is interpolated to the new ones.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from d12jax.core.grouping import split_rows
from d12jax.core.notes import note
from d12jax.core.numerics import Value
from d12jax.core.origins import TABLE
from d12jax.workflows.fit import FitRecord
from d12jax.workflows.states import (
    KEYS,
    ROUTE_NEEDS,
    WORDS,
    Dataset,
    parse_solvents,
    prepare,
    read_dataset,
)

SCALED = "the saved fit's table"
_MOST_POINTS = 400
# Differences smaller than these, in T, ln P and a mole fraction, count as small whatever the data
# span.
_LEAST_SPAN_T, _LEAST_SPAN_LOG_P, _LEAST_SPAN_X = 10.0, 0.3, 0.05
_MARGIN = 0.25  # Beyond the data by this share of their span, the ratio is held constant.
# A ratio beyond these is another phase, and no error of a method.
_OTHER_PHASE = {"rho": 2, "mu": 100}
_NOTABLE_MISS = 0.02
_SMOOTHINGS = 10.0 ** np.arange(-8, 1)


class Anchor(NamedTuple):
    """A kernel ridge regression of the log ratios on T, ln P and the fractions."""

    low: np.ndarray
    span: np.ndarray
    centres: np.ndarray  # (points, coordinates), in units of the span.
    weights: np.ndarray
    mean: Value

    @classmethod
    def through(
        cls, T: np.ndarray, P: np.ndarray, x: Sequence[np.ndarray], log_ratio: np.ndarray
    ) -> "Anchor":
        places = np.stack([T, np.log(P), *x], axis=1)
        low = places.min(axis=0)
        least = [_LEAST_SPAN_T, _LEAST_SPAN_LOG_P] + [_LEAST_SPAN_X] * len(x)
        span = np.maximum(np.ptp(places, axis=0), least)
        centres = (places - low) / span
        kernel = _kernel(centres, centres)
        mean = float(log_ratio.mean())
        # Tables are rounded and have misprints. The best smoothing predicts points left out.
        candidates = []
        for smoothing in _SMOOTHINGS:
            inverse = np.linalg.inv(kernel + smoothing * np.eye(len(kernel)))
            weights = inverse @ (log_ratio - mean)
            candidates.append((np.abs(weights / np.diag(inverse)).sum(), weights))
        _, weights = min(candidates, key=lambda candidate: candidate[0])
        return cls(low, span, centres, weights, mean)

    def __call__(self, T: Value, P: Value, x: Sequence[Value], arrays: Any = np) -> Value:
        """The ratio. `arrays` is NumPy, or `jax.numpy` for derivatives."""
        places = (arrays.stack([T, arrays.log(P), *x], axis=-1) - self.low) / self.span
        places = arrays.clip(places, -_MARGIN, 1 + _MARGIN)
        return arrays.exp(self.mean + _kernel(places, self.centres) @ self.weights)


def _kernel(places: Value, centres: np.ndarray) -> Value:
    distances = sum((places[..., None, j] - centres[:, j]) ** 2 for j in range(centres.shape[1]))
    return (1 + distances) ** -0.5


class Anchored(NamedTuple):
    """Rows whose "rho" or "mu" was scaled."""

    name: str
    rows: np.ndarray
    anchor: Anchor


class _Ratios(NamedTuple):
    """The fitted states, and the logarithm of the table's value over the computed one at each."""

    T: np.ndarray
    P: np.ndarray
    x: list[np.ndarray]
    log_ratio: np.ndarray


def fractions_by_name(points: pd.DataFrame) -> pd.DataFrame:
    """The mole fraction of each solvent in a table of points, in a column with its name."""
    others = points.filter(regex=r"^x\d+$").fillna(0.0)
    shares = others.assign(x1=1 - others.sum(axis=1))
    fractions: dict[str, np.ndarray] = {}
    for key, share in shares.items():
        codes, names = pd.factorize(points[f"solvent{str(key)[1:]}"])
        for code, name in enumerate(names):
            fractions[name] = fractions.get(name, 0.0) + np.where(codes == code, share, 0.0)
    return pd.DataFrame(fractions, index=points.index)


def anchor_to_fit(
    data: Dataset, name: str, result: FitRecord, series: np.ndarray
) -> list[Anchored]:
    """Scale the computed "rho" or "mu" of the rows whose fit had the table's own values."""
    frame, points = data.table.frame, result.points
    stated = points[points[f"{name}_source"] == TABLE]
    by_series = stated.groupby("series").indices
    values, source = data.table.values(KEYS[name]).copy(), frame[f"{name}_source"].astype(object)
    wanted = np.isfinite(values) & (source != TABLE).to_numpy() & np.isin(series, list(by_series))
    T, P, found = data.table.values("T_K"), data.table.values("P_Pa"), []
    misses = [0.0]
    for rows in split_rows(wanted, series, *data.solvents.T):
        ratios = _ratios(data, name, rows[0], stated.iloc[by_series[series[rows[0]]]])
        if ratios is not None:
            anchor = Anchor.through(*ratios)
            misses.append(_largest_miss(anchor, ratios))
            values[rows] *= anchor(T[rows], P[rows], data.x[rows, : data.count[rows[0]]].T)
            source.iloc[rows] = SCALED
            found.append(Anchored(name, rows, anchor))
    if max(misses) > _NOTABLE_MISS:
        percent = 100 * max(misses)
        data.table.notes.append(
            note("property_follows_roughly", quantity=WORDS[name], percent=percent)
        )
    if found:
        frame[KEYS[name]] = values
        frame[f"{name}_source"] = pd.Categorical(source)
    return found


def anchor_through(data: Dataset, name: str, row: int, points: pd.DataFrame) -> Anchor | None:
    """From those of the points that have no other solvents than this row."""
    ratios = _ratios(data, name, row, points)
    return None if ratios is None else Anchor.through(*ratios)


def _largest_miss(anchor: Anchor, ratios: _Ratios) -> float:
    """The anchor is smooth, so it need not pass through its points."""
    interpolated = anchor(ratios.T, ratios.P, ratios.x)
    return float(np.abs(interpolated / np.exp(ratios.log_ratio) - 1).max())


def _ratios(data: Dataset, name: str, row: int, points: pd.DataFrame) -> _Ratios | None:
    fluids = data.fluids(row)
    fractions = fractions_by_name(points).rename(columns=data.library.name_of)
    solvents = [fluid.name for fluid in fluids]
    fractions = fractions.reindex(columns=solvents, fill_value=0.0).to_numpy(float)
    keys = ["T_K", "P_Pa", KEYS["rho"], KEYS[name]]
    T, P, rho, stated = points.reindex(columns=keys).to_numpy(float).T
    same_solvents = np.isclose(fractions.sum(axis=1), 1)
    T, P, rho = T[same_solvents], P[same_solvents], rho[same_solvents]
    stated, fractions = stated[same_solvents], fractions[same_solvents]
    P = with_pressures(data, row, T, P, rho, list(fractions.T))
    table = np.column_stack([T, P, stated, fractions])
    table = np.unique(table[np.isfinite(P + stated)], axis=0)
    if not len(table):
        return None
    evenly = np.linspace(0, len(table) - 1, min(len(table), _MOST_POINTS)).round().astype(int)
    T, P, stated, *x = table[evenly].T
    log_ratio = np.log(stated / data.routes.model(name, fluids).evaluate(T, P, x).value)
    sound = np.abs(log_ratio) < np.log(_OTHER_PHASE[name])
    if not sound.any():
        return None
    return _Ratios(T[sound], P[sound], [share[sound] for share in x], log_ratio[sound])


def at_states(
    data: Dataset, row: int, x: Sequence[np.ndarray], needs: Iterable[str], **columns: np.ndarray
) -> Dataset:
    """`x` has the mole fractions of all its solvents, and `columns` are such as T_K and P_Pa."""
    frame = pd.DataFrame(columns).assign(solute=data.names[data.solute[row]])
    for place, fluid in enumerate(data.fluids(row)):
        frame[f"solvent{place + 1}"] = fluid.name
        if place:
            frame[f"x{place + 1}"] = x[place]
    other = read_dataset(frame, data.library, None, parse_solvents(None))
    prepare(other, {*needs, *ROUTE_NEEDS}, data.routes)
    return other


def with_pressures(
    data: Dataset, row: int, T: np.ndarray, P: np.ndarray, rho: np.ndarray, x: Sequence[np.ndarray]
) -> np.ndarray:
    """P, in which each gap is filled as for a table without pressures."""
    P, gaps = P.copy(), np.isnan(P)
    if gaps.any():
        stated = {"rho_kg_m3": rho[gaps]} if np.isfinite(rho[gaps]).any() else {}
        other = at_states(data, row, [share[gaps] for share in x], {"mu"}, T_K=T[gaps], **stated)
        P[gaps] = other.table.values("P_Pa")
    return P
