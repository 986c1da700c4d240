"""Some test calls each public function, and passes each of its optional arguments."""

import ast
import inspect
from collections import defaultdict

from benchmarks import reference


def calls_in(text):
    """For the name of each function that is called: the keywords and positions that are passed."""
    passed = defaultdict(set)
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func).rpartition(".")[2]
            passed[name].update(keyword.arg for keyword in node.keywords)
            passed[name].update(range(len(node.args)))
    return passed


def unused(name, function, passed):
    if name not in passed:
        return [name]
    missing = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_position = position in passed[name] and parameter.kind != parameter.KEYWORD_ONLY
        is_optional = parameter.default is not parameter.empty
        if is_optional and not by_position and parameter.name not in passed[name]:
            missing.append(f"{name}({parameter.name}=)")
    return missing


def test_each_argument_is_passed_in_some_test(root):
    files = (root / "tests").rglob("*.py")
    passed = calls_in("\n".join(path.read_text("utf-8") for path in files))
    missing = []
    for full_name, item in reference.public_objects().items():
        if not inspect.isclass(item):
            missing += unused(full_name.rpartition(".")[2], item, passed)
    assert not missing, " ".join(missing)


def test_a_missing_argument_would_be_noticed():
    def volume(T, P=1e5, x=1.0, *, phase="gas", eos=None):
        pass

    passed = calls_in("fluids.volume(300, 2e5, eos=1); other(x=1, phase=2)")
    assert unused("volume", volume, passed) == ["volume(x=)", "volume(phase=)"]
    assert unused("density", volume, passed) == ["density"]
