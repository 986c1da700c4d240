"""A job's folder is entered only through its `__init__`."""

import re


def test_jobs_reach_each_other_through_their_init(root):
    inner_imports = 0
    for path in (root / "d12jax").rglob("*.py"):
        for folder in re.findall(r"from d12jax\.workflows\.(\w+)\.\w+ import", path.read_text()):
            assert folder in path.relative_to(root).parts, f"{path.name} reaches into {folder}"
            inner_imports += 1
    assert inner_imports
