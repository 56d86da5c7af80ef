"""The commands and the Python that the manual shows are run, page by page and in order."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These wait for ever or need a cluster. The tests of `watch` and `batch` run them.
NEEDS_MORE = re.compile(r"gcodeopt watch|--scheduler")
SHOWS_A_FAILED_CHECK = "faulty.nc"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page):
    return re.findall(r"```(\w*)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    for language, block in blocks(page):
        for line in block.replace("\\\n", " ").splitlines() if language in ("", "sh") else ():
            shown = re.search(r"(?:^\s*|\.venv/bin/)(gcodeopt [^#]*)", line)
            if shown and not NEEDS_MORE.search(line):
                yield shown[1]


@pytest.mark.skipif(os.name == "nt", reason="the commands are written for a POSIX shell")
@each_page
def test_what_a_page_shows_runs(page, tmp_path):
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    env = os.environ | {"GCODEOPT_CONFIG": str(tmp_path / "config.toml")}
    place = {"cwd": tmp_path, "env": env, "capture_output": True, "text": True, "check": False}
    for command in commands(page):
        done = subprocess.run(
            f'"{sys.executable}" -m {command}', shell=True, stdin=subprocess.DEVNULL, **place
        )
        assert done.returncode == (SHOWS_A_FAILED_CHECK in command), (command, done.stderr)
        assert "Traceback" not in done.stderr and "CHECK OF THE REWRITE FAILED" not in done.stderr
    for block in (block for language, block in blocks(page) if language == "python"):
        if block.startswith(">>>"):
            example = doctest.DocTestParser().get_doctest(block, {}, page.name, None, 0)
            assert doctest.DocTestRunner().run(example).failed == 0
        else:
            done = subprocess.run([sys.executable, "-c", block], **place)
            assert done.returncode == 0, (block, done.stderr)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_the_readme_lists_every_page_and_ci_runs_its_test_command():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert all(f"(docs/{page.name})" in readme for page in PAGES[1:])
    (command,) = re.findall(r"(?m)^python3 .*pytest.*", readme)
    assert command in (ROOT / ".ci" / "run").read_text(encoding="utf-8")
