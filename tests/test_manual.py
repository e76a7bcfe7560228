"""The manual's examples run, its links resolve, and it stays short.

A `sh` or `python` block is run, and each line of a `text` block after it must be in its output. A comment before a
block can mark it as "needs a cluster", which the MPI and SLURM tests cover, or as "not run", with the reason.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cobre_mcp.generate import MARK
from tests.support.command import DEADLINE_SECONDS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^(<!-- (?:needs a cluster|not run: .+) -->\n)?```(\w*)\n((?s:.*?))^```$", re.MULTILINE)
RUNNERS = {"sh": ["bash", "-e", "-o", "pipefail", "-c"], "python": [sys.executable, "-c"]}
MOST_WORDS = 20_000
RELEASED_PAGES = """agents analysis case-format cluster configuration development editing errors files-as-saved
interface jobs limits migrating model operations performance policies python results scenarios server solver training"""


def text_of(page):
    return page.read_text("utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_examples(page, folder):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "COLUMNS": "200"}
    output = ""
    for skipped, language, body in BLOCK.findall(text_of(page)):
        if language in RUNNERS and not skipped:
            done = subprocess.run(
                [*RUNNERS[language], body],
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                timeout=DEADLINE_SECONDS,
            )
            assert done.returncode == 0, f"{body}\n{done.stdout}"
            output = " ".join(done.stdout.split())
        elif language == "text":
            for line in body.splitlines():
                assert re.search(rf"(?<!\w){re.escape(' '.join(line.split()))}(?!\w)", output), f"{line}\n{output}"


@pytest.fixture(scope="module")
def after_the_tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    run_examples(DOCS / "tutorial.md", folder)
    return folder


def has_examples(page):
    return any(language in RUNNERS and not skipped for skipped, language, _ in BLOCK.findall(text_of(page)))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.parent.name == "how-to" and has_examples(page)], ids=name_of
)
def test_a_how_to_page_runs_after_the_tutorial(page, after_the_tutorial, tmp_path):
    run_examples(page, shutil.copytree(after_the_tutorial, tmp_path / "copy"))


def test_the_readme_runs(tmp_path):
    run_examples(ROOT / "README.md", tmp_path)
    assert (tmp_path / "study/output/simulation/_SUCCESS").exists()


def test_commands_that_are_not_run_have_real_flags_and_scripts():
    bodies = [body for page in PAGES for skipped, _, body in BLOCK.findall(text_of(page)) if skipped]
    calls = re.findall(r"\bcobre(?:-mcp)? .*", "".join(bodies))
    flags, scripts = set(re.findall(r"--[\w-]+", " ".join(calls))), re.findall(r"slurm/\S+", "".join(bodies))
    assert flags and flags <= set(re.findall(r"--[\w-]+", text_of(DOCS / "reference/operations.md")))
    assert scripts and all((ROOT / script).exists() for script in scripts)


def links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text_of(page)))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in targets]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_resolves():
    pages = [*PAGES, *ROOT.glob("examples/*/README.md")]
    every = [(name_of(page), path, anchor) for page in pages for path, anchor in links(page)]
    assert [link for link in every if not link[1].exists() or (link[2] and link[2] not in anchors(link[1]))] == []


def test_the_index_leads_to_every_page():
    index = DOCS / "README.md"
    assert {page.resolve() for page in DOCS.rglob("*.md") if page != index} <= {path for path, _ in links(index)}


def test_pages_have_names_of_their_own_and_keep_the_released_ones():
    """The server offers a page as cobre://manual/NAME."""
    names = [page.stem for page in DOCS.rglob("*.md")]
    assert len(names) == len(set(names)) and set(RELEASED_PAGES.split()) <= set(names)


def test_the_hand_written_manual_is_short():
    words = {name_of(page): len(text_of(page).partition(MARK)[0].split()) for page in PAGES}
    assert sum(words.values()) < MOST_WORDS, words
