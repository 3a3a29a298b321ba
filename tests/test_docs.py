"""Runs the examples of each page in order, in a folder that holds only the shipped scenarios and runs.

A `python` block runs as it stands. In a `console` block each `$` line runs, and must print the lines below
it; `...` stands for any text. The site is built once, which checks its links and their anchors.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stochtqd
from stochtqd.core.rows import ROW_TABLES, Break, Rules
from stochtqd.core.schema import schema
from stochtqd.results.result import DISPROVED
from tests.examples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def page_name(page):
    return str(page.relative_to(ROOT))


def run_console(block):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
        command, *expected = step.splitlines()
        ended = subprocess.run(
            command, shell=True, capture_output=True, text=True, env={**os.environ, "PATH": path}
        )
        assert ended.returncode == 0 and DISPROVED not in ended.stderr, ended.stderr
        for line in expected:
            pattern = ".*".join(re.escape(part) for part in " ".join(line.split()).split("..."))
            assert re.search(pattern, " ".join(ended.stdout.split())), f"{line!r} is not in\n{ended.stdout}"


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=page_name)
def test_examples(page, tmp_path, monkeypatch):
    for folder in ("scenarios", "runs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        else:
            run_console(block)


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", re.sub(r"(?s)```.*?```", "", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_site_has_every_public_name_and_command_and_loads_nothing_from_the_web(tmp_path):
    built = subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert built.returncode == 0, built.stderr

    names = (tmp_path / "reference/python.html").read_text()
    assert [name for name in stochtqd.__all__ if f'id="stochtqd.{name}"' not in names] == []

    flags = (tmp_path / "reference/flags.html").read_text()
    commands = [path.stem.replace("_", "-") for path in (ROOT / "stochtqd/cli/commands").glob("[a-z]*.py")]
    assert commands and [name for name in commands if f"usage: stochtqd {name} " not in flags] == []

    remote = re.compile(r"""<(?:script|link|img|iframe)\b[^>]*(?:src|href)=["']?(?:https?:)?//[^>]*""")
    assert [tag for page in tmp_path.rglob("*.html") for tag in remote.findall(page.read_text())] == []


@pytest.mark.parametrize(("table", "kind"), [*ROW_TABLES.items(), ("breaks", Break), ("rules", Rules)])
def test_the_problem_file_lists_each_field_with_its_default(table, kind):
    section = (ROOT / "docs/reference/problem-file.md").read_text().split(f"### {table}\n")[1].split("\n#")[0]
    listed = dict(re.findall(r"^\| `(\w+)` \| `?(.*?)`? \|", section, re.MULTILINE))
    assert set(listed) == set(schema(kind))
    for name, field in schema(kind).items():
        assert (listed[name] == "required") == field.required
        if not field.required and field.default not in (None, ()):
            assert json.loads(listed[name]) == field.default
