"""What the slow libraries gave is kept, and the cache never changes a result."""

import math
import os
import random
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from chemicals import identifiers

from d12jax.compounds.rare import by_cas, by_formula, by_synonym
from d12jax.core import cache as keeping

SLOW = {"CoolProp", "chemicals", "thermo", "fluids", "rdkit", "pint"}
PREPARE = """
import sys
import pandas as pd
from d12jax.compounds.library import Library
from d12jax.workflows.states import Routes, parse_solvents, prepare, read_dataset

table = pd.DataFrame({"solute": "caffeine", "solvent1": sys.argv[1:], "T_K": 298.15})
data = read_dataset(table, Library(), None, parse_solvents(None))
prepare(data, {"rho", "mu"}, Routes())
print(data.points().to_csv(), data.constants.values.to_csv(),
      data.constants.origins.to_csv(), data.table.notes)
print(*sys.modules)
"""


class Pair(NamedTuple):
    first: object
    second: object


def prepared(cache, *solvents):
    """All results as text, and the slow libraries that a new process loaded for them."""
    environment = {**os.environ, "D12JAX_CACHE": str(cache)}
    command = [sys.executable, "-c", PREPARE, *solvents]
    *results, modules = subprocess.check_output(command, env=environment, text=True).splitlines()
    return results, SLOW & set(modules.split())


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """A function that ends the run of a kept function, and starts another with the same cache."""
    monkeypatch.setenv("D12JAX_CACHE", str(tmp_path / "cache"))
    endings = []
    monkeypatch.setattr(keeping.atexit, "register", endings.append)

    def start(function):
        while endings:
            endings.pop()()
        return keeping.disk_cached(Pair)(function)

    return start


def counted(calls):
    def double(value):
        calls.append(value)
        return 2 * value

    return double


def test_a_second_run_loads_no_library_and_gives_the_same(tmp_path):
    solvents = ("anisole", "smiles:CCCCOCCOCCCl", "propane", "hexanes", "water")
    cold, loaded = prepared(tmp_path, *solvents)
    assert {"CoolProp", "chemicals", "rdkit"} <= loaded
    assert prepared(tmp_path, *solvents) == (cold, set())


def test_the_commonest_solvents_need_no_library_at_first(tmp_path):
    assert prepared(tmp_path, "water", "ethanol", "hexane", "methanol")[1] == set()


def test_an_answer_comes_back_exactly(new_process):
    answer = Pair(
        (0.1 + 0.2, -math.inf, math.nan, None), {"α": [True, 3], "x": np.array([[1 / 3, math.nan]])}
    )
    first = new_process(lambda: answer)()
    second = new_process(lambda: pytest.fail("It was not kept."))()
    assert repr(first) == repr(second) == repr(answer)
    assert second.second["x"].tobytes() == answer.second["x"].tobytes()


def test_a_caller_cannot_change_a_kept_answer(new_process):
    double = new_process(counted([]))
    double(np.ones(2))[:] = 0
    assert double(np.ones(2)).tolist() == [2, 2]


def test_a_damaged_or_unwritable_cache_only_costs_time(new_process, tmp_path, monkeypatch):
    calls = []
    assert [new_process(counted(calls))(0.1) for _ in range(2)] == [0.2, 0.2] and len(calls) == 1
    (file,) = (tmp_path / "cache").iterdir()
    file.write_bytes(file.read_bytes().replace(b"0.2", b"0.3"))
    assert new_process(counted(calls))(0.1) == 0.2 and len(calls) == 2
    monkeypatch.setenv("D12JAX_CACHE", str(file / "below a file"))
    assert [new_process(counted(calls))(0.1) for _ in range(2)] == [0.2, 0.2] and len(calls) == 4


def test_answers_of_another_edition_are_not_used(new_process, monkeypatch):
    calls = []
    new_process(counted(calls))(1)
    monkeypatch.setattr(keeping, "_edition", lambda: "another")
    new_process(counted(calls))(1)
    assert calls == [1, 1]


def test_the_edition_follows_our_tables_and_the_libraries(tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "_PACKAGE", tmp_path)
    editions = set()
    for content in ("1", "2"):
        (tmp_path / "table.csv").write_text(content)
        editions.add(keeping._edition.__wrapped__())
    monkeypatch.setattr(keeping, "_listing", lambda folder: ["coolprop-99.dist-info"])
    editions.add(keeping._edition.__wrapped__())
    assert len(editions) == 3


def test_the_oldest_answers_make_room(new_process, monkeypatch):
    monkeypatch.setattr(keeping, "_MOST_CHARACTERS", 200)
    calls = []
    double = new_process(counted(calls))
    for value in (1, 2, 3, 4, 5, 5, 1):
        double(value)
    assert calls == [1, 2, 3, 4, 5, 1]


def test_rare_compounds_are_read_as_chemicals_reads_them():
    theirs = identifiers.ChemicalMetadataDB(elements=False, main_db=None, user_dbs=[])
    theirs.load(os.path.join(identifiers.folder, identifiers.PUBCHEM_LARGE_DB_NAME))
    for record in random.Random(1).sample(list(theirs.CAS_index.values()), 100):
        ours = by_cas(record.CASs)
        assert all(
            getattr(ours, key) == getattr(record, key)
            for key in ("smiles", "MW", "InChI_key", "synonyms")
        )
        name = record.synonyms[-1].lower()
        assert by_synonym(name).CAS == theirs.search_name(name).CAS
        assert record.CAS in [found.CAS for found in by_formula(record.formula)]
    assert by_synonym("no such compound") is None
