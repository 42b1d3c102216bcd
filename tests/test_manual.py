"""The manual is short, every page can be found, and every link leads somewhere."""

import re
import tomllib

import pytest
from conftest import ROOT

import lstsojourn as ls

INDEX = ROOT / "docs/README.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: Counted as `wc -w` does, with the examples and the tables.
MOST_WORDS = 27_000


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def links(page):
    """Return the file and the anchor of each link. A link with no file is to the page itself."""
    found = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / (name or page.name)).resolve(), anchor) for name, anchor in found]


def anchors(page):
    """Return the anchors that GitHub makes of the headings."""
    headings = re.findall(r"(?m)^#+ (.*)$", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_manual_stays_within_its_words():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) <= MOST_WORDS


def test_the_index_links_to_every_page():
    linked = {target for target, _ in links(INDEX)}
    assert [page.name for page in PAGES if page.name != "README.md" and page.resolve() not in linked] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_anchor_exists(page):
    assert [
        f"{target.name}#{anchor}" for target, anchor in links(page) if anchor and anchor not in anchors(target)
    ] == []


@pytest.mark.parametrize(("guide", "example"), [("replicas.md", "pods-spike.toml"), ("priorities.md", "triage.toml")])
def test_a_guide_shows_the_model_that_its_commands_read(guide, example):
    shown = re.search(r"(?ms)^```toml\n(.*?)^```", (ROOT / "docs" / guide).read_text(encoding="utf-8"))[1]
    assert ls.Model.from_dict(tomllib.loads(shown)) == ls.load(ROOT / "examples" / example)
