"""Results saved by a release open, whole. The files of format 1 were written by commit 3309832."""

import hashlib
import json

import pytest

import d12jax

DIGESTS = {
    "fit-computed.json": "d0e0c5cf5488bd1c",
    "fit-synthetic-solvents.json": "9bdd84ab35e600df",
    "fit.json": "0ee3982023bce675",
    "peaks.json": "6c1d4b6aef38e167",
    "predict.json": "d2a6d16390826361",
    "sensitivity.json": "f0fbb64aeb11745f",
    "vle.json": "2d688f1c479e4c5a",
}


@pytest.fixture(params=DIGESTS)
def path(request, root):
    return root / "tests/saved/format1" / request.param


def test_a_saved_file_is_never_written_again(path):
    assert hashlib.sha256(path.read_bytes()).hexdigest().startswith(DIGESTS[path.name])


def test_format_1_opens_whole(path):
    result, content = d12jax.load(path), json.loads(path.read_bytes())
    again = json.loads(result.to_json())
    assert result.kind == content["kind"] and repr(result)
    assert {name: again["tables"][name] for name in content["tables"]} == content["tables"]
    assert (again["about"], again["warnings"]) == (content["about"], content["warnings"])


def test_format_1_can_be_saved_with_its_report(path, tmp_path):
    d12jax.save_all(d12jax.load(path), tmp_path)
    assert (tmp_path / "report.html").stat().st_size > 1000


@pytest.mark.parametrize(
    ("file", "solute", "solvent", "T", "P", "released"),
    [
        (
            "fit-synthetic-solvents.json",
            "caffeine",
            ["water", "ethanol:0.2"],
            310.0,
            101325.0,
            [4.490041e-10, 4.505467e-10],
        ),
        (
            "fit-synthetic-solvents.json",
            "benzene",
            ["CO2", "methanol:0.1"],
            310.0,
            18000000.0,
            [1.133814e-08, 1.148951e-08],
        ),
        (
            "fit-synthetic-solvents.json",
            "benzene",
            "squalane",
            310.0,
            101325.0,
            [3.380875e-10, 3.375804e-10],
        ),
        (
            "fit-synthetic-solvents.json",
            "naphthalene",
            "nitrous oxide",
            310.0,
            20000000.0,
            [1.006807e-08, 1.058780e-08],
        ),
        (
            "fit-computed.json",
            "eucalyptol",
            ["CO2", "ethanol:8wt%"],
            320.0,
            18000000.0,
            [7.466707e-09, 7.557674e-09, 8.377706e-09],
        ),
    ],
)
def test_a_saved_fit_predicts_what_its_release_did(root, file, solute, solvent, T, P, released):
    models = ["dhb", "magalhaes-1", "auto"][: len(released)]
    fit = root / "tests/saved/format1" / file
    rows = d12jax.predict(
        None, models, solute=solute, solvent=solvent, T=T, P=P, parameters=fit
    ).rows
    assert rows["D12_m2_s"].tolist() == pytest.approx(released, rel=1e-4, abs=0)
    assert not any(
        "fitted with" in warning for warnings in rows["warnings"] for warning in warnings
    )
