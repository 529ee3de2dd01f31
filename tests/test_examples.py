"""The examples in the docstrings, the README, the docs and the notebooks all run."""

import doctest
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import skcee

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PUBLIC = [getattr(skcee, name) for name in skcee.__all__ if name != "datasets"]
PUBLIC += [getattr(skcee.datasets, name) for name in skcee.datasets.__all__]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_examples(text, name):
    test = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert not result.failed
    return result.attempted


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_docstrings(public):
    assert run_examples(public.__doc__, public.__name__)
    own = [cls for cls in getattr(public, "__mro__", ()) if cls.__module__.startswith("skcee")]
    for name in {name for cls in own for name in vars(cls)}:
        if not name.startswith("_") and not name.endswith("_request"):
            run_examples(getattr(public, name).__doc__, name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page):
    text = page.read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert all(block.startswith(">>> ") for block in blocks)
    run_examples("\n".join(blocks), page.name)
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_every_public_name_has_a_page():
    listed = re.findall(r"^   (?:datasets\.)?(\w+)$", (ROOT / "docs/api.rst").read_text(), re.M)
    assert sorted(listed) == sorted(public.__name__ for public in PUBLIC)


def test_the_table_of_the_papers_results_names_real_tests():
    table = (ROOT / "docs" / "mathematics.md").read_text(encoding="utf-8")
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py"))
    names = re.findall(r"`(test_\w+)`", table)
    assert names
    assert [name for name in names if f"def {name}(" not in sources] == []


@pytest.mark.notebook
@pytest.mark.filterwarnings("default")  # The kernel's warnings are checked in its output instead.
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks(path, tmp_path):
    def outputs(notebook):
        return [output for cell in notebook.cells for output in cell.get("outputs", [])]

    notebook = nbformat.read(path, as_version=4)
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))
    NotebookClient(notebook, timeout=180, resources={"metadata": {"path": tmp_path}}).execute()
    assert [output.text for output in outputs(notebook) if output.get("name") == "stderr"] == []
