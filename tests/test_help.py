"""`help()` is complete, its examples run, and the reference pages are made from it."""

import doctest
import inspect
import pydoc

import pytest

from benchmarks import reference
from d12jax import MODELS

PUBLIC = reference.public_objects()
METHODS = reference.public_methods()
WITH_EXAMPLES = [name for name, item in PUBLIC.items() if ">>>" in (inspect.getdoc(item) or "")]


def run_examples(text, name):
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    outcome = doctest.DocTestRunner(verbose=False).run(examples)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_and_result_is_described(name):
    item = PUBLIC[name]
    assert reference.undocumented(item) == []
    if not inspect.isclass(item) and inspect.signature(item).return_annotation is not None:
        assert "Returns:" in inspect.getdoc(item)


@pytest.mark.parametrize("name", METHODS)
def test_every_argument_of_a_method_is_described(name):
    assert inspect.getdoc(METHODS[name])
    assert reference.undocumented(METHODS[name]) == []


def test_a_mention_is_not_a_description():
    def function(T, P, rho):
        """It needs rho.

        Args:
            T, P: The state.
        """

    assert reference.undocumented(function) == ["rho"]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_of_a_function_run(name):
    run_examples(inspect.getdoc(PUBLIC[name]), name)


@pytest.mark.parametrize("name", MODELS)
def test_help_on_a_model(name):
    model = MODELS[name]
    shown = pydoc.render_doc(model)
    assert " = " in inspect.getdoc(model.function) or "is that of" in shown
    for part in (model.summary, model.reference, "D: ", "Range:", *model.parameters):
        assert part in shown
    run_examples(inspect.getdoc(model), name)


def test_the_reference_pages_are_current():
    for path, text in reference.pages().items():
        is_current = path.read_text(encoding="utf-8") == text
        assert is_current, f"{path.name} is stale. Run `python -m benchmarks.reference`."
