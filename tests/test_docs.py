"""The manual's examples run, its links lead somewhere, and its table of models is that of the
records.
"""

import re
import shlex
from pathlib import Path

import pytest

import d12jax

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda p: p.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    d12jax.examples("data")
    names = {"__name__": "example"}
    for language, text in EXAMPLE.findall(page.read_text()):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        for command in re.findall(r"^\$ d12jax (.*)", text, re.MULTILINE):
            result = cli(*shlex.split(command, comments=True))
            assert result.code == 0 and result.out, (command, result.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]


def model_rows():
    for row in d12jax.list_models().itertuples():
        cells = (
            f"`{row.model}`",
            row.summary,
            ", ".join(row.free),
            ", ".join(row.solvents),
            row.reference,
        )
        yield f"| {' | '.join(cells)} |"


def test_the_table_of_models_is_that_of_the_records():
    expected = "\n".join(model_rows())
    assert f"--- |\n{expected}\n\n" in (ROOT / "docs/models.md").read_text(), (
        f"The table should be:\n{expected}"
    )
