"""The docs' links lead somewhere, and the README leads to every page."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))
FOLDERS = sorted({page.parent for page in PAGES})


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def prose_of(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text(encoding="utf-8"))


def links_of(page):
    """The file and the anchor of each relative link."""
    for target in re.findall(r"\]\(([^)\s]+)\)", prose_of(page)):
        if ":" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.+)$", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *PAGES], ids=name_of)
def test_links_and_anchors_resolve(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links_of(page)
        if not path.exists() or (anchor and anchor not in anchors_of(path))
    ]

    assert broken == []


@pytest.mark.parametrize("folder", FOLDERS, ids=name_of)
def test_the_readme_leads_to_a_guide_that_links_every_page_of_its_folder(folder):
    guide = folder / "README.md"

    assert guide in {path for path, _ in links_of(README)}
    assert set(folder.glob("*.md")) - {path for path, _ in links_of(guide)} <= {guide}


@pytest.mark.parametrize("page", [README, *PAGES], ids=name_of)
def test_source_paths_that_a_page_names_exist(page):
    packages = "p300|acquisition_agent|studyserver|workers|tests|scripts|docs"
    named = re.findall(rf"[`\s]((?:{packages})/[\w/.-]*[\w/])", page.read_text(encoding="utf-8"))

    assert [path for path in named if not (ROOT / path).exists()] == []


def test_every_p300_import_that_the_docs_show_is_listed_as_stable():
    stable = prose_of(ROOT / "docs/reference/architecture.md").partition("## What stays stable")[2]
    listed = {
        (module, name)
        for module, names in re.findall(r"(?m)^\| `(p300[\w.]*)` \| (.+?) \|", stable)
        for name in re.findall(r"\w+", names)
    }
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    shown = {
        (module, name)
        for module, names in re.findall(r"(?m)^from (p300[\w.]*) import (.+)$", text)
        for name in names.split(", ")
    }

    assert shown
    assert shown <= listed
