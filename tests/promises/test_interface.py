"""A program written against a release keeps working: things may be added, but none removed or
renamed.
"""

import json
from pathlib import Path

import pytest
import released

RELEASES = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("interface-*.json")]


def released_keys(part):
    return sorted({key for release in RELEASES for key in release[part]})


def as_released(part, key):
    """What each release that had this key said of it."""
    return [release[part][key] for release in RELEASES if key in release[part]]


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


@pytest.mark.parametrize("path", released_keys("names"))
def test_a_released_name_takes_the_same_calls(path):
    now = released.signature_of(path)
    for then in as_released("names", path):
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
    now = getattr(released, part)()
    for release in RELEASES:
        assert_keeps(release[part], now)


@pytest.mark.parametrize("job", released_keys("outputs"))
def test_released_keys_and_columns_stay(job, tmp_path):
    now = released.outputs(job, tmp_path)
    for then in as_released("outputs", job):
        assert_keeps(then, now)
