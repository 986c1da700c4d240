"""Results saved by a release open, whole.

Commit 3309832 wrote the files in `format1`, and 351cc22 those in `format1-0.2.0`.
"""

import hashlib
import json

import pytest

import d12jax

DIGESTS = {
    "format1/fit-computed.json": "d0e0c5cf5488bd1c",
    "format1/fit-synthetic-solvents.json": "9bdd84ab35e600df",
    "format1/fit.json": "0ee3982023bce675",
    "format1/peaks.json": "6c1d4b6aef38e167",
    "format1/predict.json": "d2a6d16390826361",
    "format1/sensitivity.json": "f0fbb64aeb11745f",
    "format1/vle.json": "2d688f1c479e4c5a",
    "format1-0.2.0/diagram.json": "a41304dcf2d5272a",
    "format1-0.2.0/fit-joint-constants.json": "c311e640d60474b6",
    "format1-0.2.0/fit-joint-priors.json": "2b5ef756e7cf4122",
    "format1-0.2.0/fit-joint.json": "ca643a359a413009",
    "format1-0.2.0/fit-pooled.json": "8a3074eeaf2a487e",
    "format1-0.2.0/fit.json": "ac2fb7e56dca5853",
    "format1-0.2.0/peaks.json": "a2dfd408db1c8116",
    "format1-0.2.0/predict-from-fit.json": "49cf2278a1318be9",
    "format1-0.2.0/predict.json": "38301638acbf1f4f",
    "format1-0.2.0/sensitivity-of-fit.json": "a843974bba7be287",
    "format1-0.2.0/sensitivity.json": "106a5fc00725376d",
    "format1-0.2.0/vle-psrk.json": "79df9fb24a6b3448",
    "format1-0.2.0/vle.json": "473d27999f7b66f2",
}


@pytest.fixture(params=DIGESTS)
def path(request, root):
    return root / "tests/saved" / request.param


def test_a_saved_file_is_never_written_again(path):
    expected = DIGESTS[f"{path.parent.name}/{path.name}"]
    assert hashlib.sha256(path.read_bytes()).hexdigest().startswith(expected)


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


@pytest.mark.parametrize(
    ("file", "released"),
    [
        ("fit-joint.json", [9.880755e-09, 9.695506e-09, 1.069498e-08]),
        ("fit-joint-priors.json", [9.744484e-09, 9.529253e-09, 1.047139e-08]),
        ("fit-joint-constants.json", [9.663545e-09, 9.522652e-09, 1.024729e-08]),
    ],
)
def test_a_saved_joint_fit_predicts_with_the_bands_of_its_release(root, file, released):
    fit = root / "tests/saved/format1-0.2.0" / file
    rows = d12jax.predict(
        solute="2-phenylethanol", solvent="CO2", T=320, P=2e7, parameters=fit
    ).rows
    found = rows.loc[0, ["D12_m2_s", "low_m2_s", "prediction_high_m2_s"]].tolist()
    assert found == pytest.approx(released, rel=1e-5, abs=0)
