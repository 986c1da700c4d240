"""The summary of a prediction: one sentence for one state, and a table for several."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from d12jax.workflows.summary.content import Summary, part_of, rows_concerned
from d12jax.workflows.summary.quantities import Diffusivities, lift_shared, measure, state_columns
from d12jax.workflows.summary.words import count, few, glued, number

_MOST_ROWS = 25
_STANDARD_OVER_MEAN = np.sqrt(np.pi / 2)  # A normal error's standard deviation, over its mean size.
_PROPERTIES = {"rho_kg_m3": "rho_source", "mu_Pa_s": "mu_source"}
_BANDS = {"95 % of new measurements": "prediction_", "95 % confidence of the model": ""}


def write(result: Any, summary: Summary) -> None:
    rows = summary.first(result.rows, _MOST_ROWS)
    D12 = Diffusivities(result, rows["D12_m2_s"])
    errors = _STANDARD_OVER_MEAN * rows["D12_m2_s"] * rows["typical_error_percent"] / 100
    values = list(map(D12.rounded, rows["D12_m2_s"], errors))
    typical = [number(percent, 2) for percent in rows["typical_error_percent"]]
    bands = {
        title: list(map(D12.interval, rows[f"{stem}low_m2_s"], rows[f"{stem}high_m2_s"], errors))
        for title, stem in _BANDS.items()
    }
    shared, varying = lift_shared(state_columns(result, rows) | {"model": rows["model"].tolist()})
    properties: dict[str, list[str]] = {}
    for key in _PROPERTIES:
        properties |= measure(result, rows, key, digits=4)

    if len(rows) == 1:
        summary.say(_answer(values[0], typical[0], D12.label, rows["status"].iloc[0]))
        summary.say(
            *(
                f"{title}: {glued(f'{band} {D12.label}')}"
                for title, (band,) in bands.items()
                if band
            )
        )
        summary.say(shared)
    else:
        failures = rows["status"].where(rows["status"] != "ok")
        columns = {
            **varying,
            D12.header: values,
            "typical error %": typical,
            **bands,
            **properties,
            "status": failures,
        }
        optional = [*reversed(properties), "95 % confidence of the model", "typical error %"]
        summary.table(part_of("Predictions", rows, result.rows), columns, optional)
        summary.say(
            shared
            if len(rows) == len(result.rows)
            else shared.replace("For", "These rows are for", 1)
        )
    summary.say(*_sources(result.rows, properties))

    lacking = int((result.rows["status"] != "ok").sum())
    if lacking and len(rows) < len(result.rows):
        summary.warn([f"There is no value for {count(lacking, 'row')} of {len(result.rows):,}."])
    summary.warn_of_rows(result.rows, partial(rows_concerned, rows=result.rows))


def _answer(value: str, typical: str, unit: str, status: str) -> str:
    if not value:
        return f"There is no value of D12. The status is {status}."
    times = "× " if unit[:1].isdigit() else ""
    answer = glued(f"D12 = {value} {times}{unit}")
    return f"{answer}, with a typical error of {glued(f'{typical} %')}" if typical else answer


def _sources(rows: pd.DataFrame, properties: dict[str, list[str]]) -> list[str]:
    """Where the density and the viscosity came from; and their values, if there is one state."""
    sentences = []
    for (header, cells), column in zip(properties.items(), _PROPERTIES.values(), strict=True):
        name, _, unit = header.partition(" (")
        sources = rows[column].dropna().unique().tolist()
        if sources and any(cells):
            value = glued(f" {cells[0]} {unit[:-1]}") if len(rows) == 1 else ""
            sentences.append(f"{name.capitalize()}{value} from: {few(sources, 3)}.")
    return sentences
