"""MkDocs hooks that fill the generated pages from the package, so that the manual keeps no list of names."""

import os
import re
import subprocess
import sys

import stochtqd


def python_reference() -> str:
    classes = [name for name in sorted(stochtqd.__all__) if name[0].isupper()]
    functions = [name for name in sorted(stochtqd.__all__) if name[0].islower()]
    return "\n\n".join(
        f"## {title}\n\n" + "\n\n".join(f"::: stochtqd.{name}" for name in names)
        for title, names in (("Functions", functions), ("Classes", classes))
    )


def help_text(*command: str) -> str:
    return subprocess.check_output(
        [sys.executable, "-m", "stochtqd", *command, "--help"],
        encoding="utf-8",
        env={**os.environ, "COLUMNS": "82", "NO_COLOR": "1", "PYTHONUTF8": "1"},
    )


def flag_reference() -> str:
    overview = help_text()
    commands = re.findall(r"^ {4}([a-z][\w-]*)", overview, re.MULTILINE)
    sections = [f"## {command}\n\n```text\n{help_text(command)}```" for command in commands]
    return "\n\n".join([f"```text\n{overview}```", *sections])


GENERATED = {"reference/python.md": python_reference, "reference/flags.md": flag_reference}


def on_page_markdown(markdown: str, page, **_) -> str:
    generate = GENERATED.get(page.file.src_uri)
    return f"{markdown}\n\n{generate()}" if generate else markdown
