"""The manual's examples print what it says, and its links lead somewhere."""

import doctest
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support.commands import BIN, OPEN_MPI, PATIENCE_SECONDS

from rsahpc import InputError
from rsahpc.job import load_model

ROOT = Path(__file__).parents[1]
PAGES = {page.stem: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
ALWAYS_RUN = ("README", "tutorial")


def blocks(name):
    return BLOCK.findall(PAGES[name].read_text("utf-8"))


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES.values():
        text = re.sub(r"`[^`\n]*`", "", prose(page))
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", text):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/\w+/([\w-]+)\.md", prose(PAGES["README"])))
    assert sorted(set(PAGES) - listed) == ["README"]


def test_every_whole_job_file_loads(tmp_path):
    jobs = [
        (name, text)
        for name in PAGES
        for language, text in blocks(name)
        if language == "yaml"
        and {"lattice", "particle"} <= set(re.findall(r"^(\w+):", text, re.MULTILINE))
        and "$" not in text
    ]
    assert jobs
    for name, text in jobs:
        (tmp_path / "job.yaml").write_text(text, "utf-8")
        try:
            load_model(tmp_path / "job.yaml")
        except InputError as error:
            pytest.fail(f"{name}: {error}")


def run_console(text):
    """Output may come before and after what the page shows. A failure must be shown."""
    variables = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "PYTHONUTF8": "1"}
    for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, shown = step.split("\n", 1)
        done = subprocess.run(
            command,
            shell=True,
            env=os.environ | OPEN_MPI | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            timeout=5 * PATIENCE_SECONDS,
        )
        report = f"$ {command}\n{done.stdout}"
        assert done.returncode == 0 or shown.strip(". \n"), report
        wanted = re.sub(r"[\s.]*\.\.\.[\s.]*", "...", f"...{shown}...")
        assert doctest.OutputChecker().check_output(wanted, done.stdout, LOOSELY), report


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in ALWAYS_RUN else pytest.mark.slow)
        for name in PAGES
        if {"console", "pycon"} & {language for language, _ in blocks(name)}
    ],
)
def test_a_page_prints_what_it_says(name, tmp_path, monkeypatch):
    """A block that opens with `# NAME.yaml` or `# NAME.py` is that file."""
    for folder in "jobs", "series":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(name):
        if file := re.match(r"# ([\w.-]+\.(yaml|py))\n", text):
            Path(file[1]).write_text(text, "utf-8")
        elif language == "console":
            run_console(text)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
            result = doctest.DocTestRunner(optionflags=LOOSELY).run(example, clear_globs=False)
            assert not result.failed
            names = example.globs
