"""A program written against a release keeps working: things may be added, but none removed or
renamed.
"""

import json
from pathlib import Path

import pytest
import released

RELEASE = json.loads((Path(__file__).parent / "interface-0.1.0.json").read_text())


def assert_accepts_the_same_calls(then, now):
    by_name = {argument[0]: argument for argument in now}
    for position, (name, kind, default) in enumerate(then):
        assert name in by_name, f"the argument {name} is gone"
        if kind != "KEYWORD_ONLY":
            assert now[position][:2] == [name, kind], f"the argument {name} has moved"
        if default != "required":
            assert by_name[name][2] == default, f"the default of {name} has changed"
    old_names = [argument[0] for argument in then]
    for name, kind, default in now:
        assert name in old_names or default != "required" or kind.startswith("VAR"), (
            f"{name} is newly required"
        )


def assert_keeps(then, now):
    for group, names in then.items():
        assert not set(names) - set(now[group]), group


@pytest.mark.parametrize("path", RELEASE["names"])
def test_a_released_name_takes_the_same_calls(path):
    then, now = RELEASE["names"][path], released.signature_of(path)
    assert_accepts_the_same_calls(then["arguments"], now["arguments"])
    for name, arguments in then["members"].items():
        assert_accepts_the_same_calls(arguments, now["members"][name])


@pytest.mark.parametrize(
    "now",
    [
        [["b", "POSITIONAL_OR_KEYWORD", "1"]],
        [["a", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", "2"]],
        [["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", "required"]],
    ],
)
def test_a_break_would_be_noticed(now):
    with pytest.raises(AssertionError):
        assert_accepts_the_same_calls([["a", "POSITIONAL_OR_KEYWORD", "1"]], now)


@pytest.mark.parametrize("part", ["flags", "models", "listings"])
def test_released_flags_models_and_listings_stay(part):
    assert_keeps(RELEASE[part], getattr(released, part)())


@pytest.mark.parametrize("job", RELEASE["outputs"])
def test_released_keys_and_columns_stay(job, tmp_path):
    assert_keeps(RELEASE["outputs"][job], released.outputs(job, tmp_path))
