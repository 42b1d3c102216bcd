"""Every example in the docs and docstrings, and every notebook, is executed."""

import doctest
import re
import shlex
import shutil
import warnings

import matplotlib.pyplot
import nbclient
import nbformat
import pytest
from conftest import ROOT

import lstsojourn as ls
from lstsojourn._figures import schedules
from lstsojourn._planning.staffing.task import busy_servers
from lstsojourn._queues.queue import description_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
MODULES = [ls, ls.symbolic, ls.approximations]


def run_examples(text, names, title):
    test = doctest.DocTestParser().get_doctest(text, names, title, None, 0)
    failed, _ = doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False)
    assert not failed
    return test.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, run, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text):
        if language == "pycon":
            names = run_examples(block, names, page.name)
        elif language == "console":
            for command, shown in re.findall(r"(?ms)^\$ lstsojourn ([^\n]*)\n(.*?)(?=^\$|\Z)", block):
                status, output, _ = run(*shlex.split(command))
                assert status == 0
                assert doctest.OutputChecker().check_output(shown, output, FLAGS), output
        elif language == "toml":
            (tmp_path / "shown.toml").write_text(block, encoding="utf-8")
            assert ls.load("shown.toml").queue.load < 1
        else:  # formulas; the README's two commands, which .ci/run executes; and files that test_contract.py executes
            assert language == "text" or (language, page.name) in [("sh", "README.md"), ("python", "code-map.md")]
    matplotlib.pyplot.close("all")
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_public_names_are_documented(module):
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in module.__all__:
        assert re.search(rf"`{name}\b", reference), name
        run_examples(getattr(module, name).__doc__, {}, name)


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    assert path.stat().st_size < 500_000
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    client = nbclient.NotebookClient(notebook, timeout=100, resources={"metadata": {"path": path.parent}})
    # Its stand-in for an output widget writes to the kernel mid-cell, which can stall a busy machine. Without it, what
    # a widget shows is an ordinary output, and is checked like any other.
    client.widget_registry.clear()
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr" and "Warning" in output.text]


def test_the_table_of_exact_models_is_true():
    text = (ROOT / "docs/textbook-models.md").read_text(encoding="utf-8")
    names = run_examples(re.search(r"(?ms)^```pycon\n(.*?)^```", text)[1], {}, "the helper")
    rows = re.findall(r"(?m)\| `(queue\(.*\))` \| (exact|simulated) \|$", text)
    assert len(rows) > 20
    for call, answer in rows:
        queue = run_examples(f">>> built = {call}", names, call)["built"]
        with warnings.catch_warnings(action="ignore", category=ls.AccuracyWarning):  # of so short a run
            assert queue.summary([], budget=1000).method == {"exact": "exact", "simulated": "simulate"}[answer], call


def test_every_figure_is_on_a_page():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [path.name for path in (ROOT / "figures").iterdir() if f"figures/{path.name}" not in manual] == []


def test_the_figures_of_schedules_are_of_the_examples():
    assert schedules.spike() == ls.load(ROOT / "examples/spike.toml").queue
    sheet = ls.fit(ROOT / "examples/call-centre-week.csv", end="2026-03-03").model.queue
    drawn = schedules.monday()
    assert description_of(drawn).timetable.rates == pytest.approx(description_of(sheet).timetable.rates)
    assert busy_servers(description_of(drawn).timetable) == pytest.approx(busy_servers(description_of(sheet).timetable))


def test_the_steady_plan_of_the_guide_misses_four_half_hours():
    agents, shares = schedules.roster().axes
    assert [plan.get_data().values.sum() / 2 for plan in agents.patches] == [222, 222.5]
    roster, steady = (plan.get_data().values for plan in shares.patches)
    assert roster.min() >= 80
    assert (steady < 80).sum() == 4
    assert round(steady.min()) == 69
