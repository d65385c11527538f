"""The manual's snippets and the examples run, and its links lead somewhere."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import matplotlib.pyplot as plt
import pytest

from counterplay.files.catalogue import built_in

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# The README's form of the command would make an environment, and the tests are in one already.
COMMAND = re.compile(r"(?:counterplay|python3? run\.py(?! test))( .*)")


def snippets(page):
    """Each block of Python and each `counterplay` command, in order, as a language and its code."""
    text = page.read_text(encoding="utf-8")
    for block in FENCE.finditer(text):
        code = re.sub(rf"(?m)^{block[1]}", "", block[3])
        if block[2] == "python":  # padded, so that a traceback points into the page
            yield "python", "\n" * text.count("\n", 0, block.start(3)) + code
        elif block[2] == "sh":
            lines = code.replace("\\\n", " ").splitlines()
            yield from (("sh", found[1]) for found in map(COMMAND.fullmatch, lines) if found)


def run_command(line):
    arguments, _, target = line.partition(" > ")
    command = [sys.executable, "-m", "counterplay", *shlex.split(arguments, comments=True)]
    done = subprocess.run(command, capture_output=True)
    assert done.returncode == 0, f"counterplay{line}\n{done.stderr.decode(errors='replace')}"
    if target:
        Path(shlex.split(target)[0]).write_bytes(done.stdout)


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    parts = urlsplit(link)
    target = page.parent / unquote(parts.path) if parts.path else page
    return target.exists() and (
        not parts.fragment or target.suffix != ".md" or parts.fragment in anchors(target)
    )


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if any(snippets(page))], ids=os.path.basename)
def test_a_pages_snippets_run(page, empty_folder, solving_once):
    names = {"__name__": "__main__"}
    for language, code in snippets(page):
        if language == "python":
            exec(compile(code, page, "exec"), names)
        else:
            run_command(code)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=os.path.basename)
def test_an_example_runs_to_a_verdict(example, empty_folder, capsys):
    runpy.run_path(str(example), run_name="__main__")
    assert re.match(
        "An? (open-loop|feedback) Nash equilibrium|A closed-loop run|The (evader wins|pursuers win)|optimal:"
        "|The player wins",
        capsys.readouterr().out,
    )


def test_the_gallery_shows_every_scenario_and_example_in_a_small_picture():
    shown = re.findall(r"images/gallery/(.*)\.png", prose(ROOT / "docs" / "gallery.md"))
    assert sorted(shown) == sorted([*built_in(), *(file.stem for file in ROOT.glob("examples/*.py"))])
    assert max(file.stat().st_size for file in ROOT.glob("docs/images/*/*.png")) < 60_000


@pytest.mark.parametrize("page", PAGES, ids=os.path.basename)
def test_a_pages_links_resolve(page):
    text = re.sub(r"`[^`]*`", "", prose(page))
    links = re.findall(r"""(?:\]\(|(?:src|href)=")([^)"\s]+)""", text)
    assert [link for link in links if not urlsplit(link).scheme and not resolves(page, link)] == []
