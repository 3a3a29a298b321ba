"""The problem file in JSON."""

import json
from pathlib import Path

from stochtqd.core.errors import InputError, quoted
from stochtqd.core.frozen import Json
from stochtqd.core.problem import TABLES, Problem
from stochtqd.core.tables import unknown_field
from stochtqd.io.json_text import parse_json
from stochtqd.storage.files import check_readable_size

FORMAT = "stochtqd-problem"
VERSION = 1


def parse_problem(text: str) -> Problem:
    document = parse_json(text)
    if not isinstance(document, dict):
        raise InputError('the top level is not an object. Write {"products": [...], "offers": [...]}.')
    _check_header(document)
    known = ("format", "version", "origin", *TABLES)
    faults = [f"top level: {unknown_field(key, known)}" for key in document if key not in known]
    try:
        tables: Json = {table: document.get(table) for table in TABLES}
        problem = Problem(**tables, origin=document.get("origin"))
    except InputError as error:
        raise InputError([*faults, *error.faults]) from None
    if faults:
        raise InputError(faults)
    return problem


def _check_header(document: Json) -> None:
    if (kind := document.get("format")) not in (None, FORMAT):
        raise InputError(
            f"format: {quoted(kind)} is not {FORMAT!r}. Name a problem file, or correct the field."
        )
    version = document.get("version")
    if version is not None and (version != VERSION or isinstance(version, bool)):
        newer = isinstance(version, int) and version > VERSION
        cure = "Upgrade stochtqd." if newer else f"Write {VERSION}."
        raise InputError(f"version: this stochtqd reads version {VERSION}, not {quoted(version)}. {cure}")


def write_problem(problem: Problem, path: Path) -> None:
    """One row on each line, so that the file can be read and compared by eye."""
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{{\n  "format": "{FORMAT}",\n  "version": {VERSION}')
        for table, content in problem.to_dict().items():
            if isinstance(content, list) and content:
                file.write(f',\n  "{table}": [')
                file.writelines(f"{',' * (n > 0)}\n    {_dumps(row)}" for n, row in enumerate(content))
                file.write("\n  ]")
            elif content or table == "offers":
                file.write(f',\n  "{table}": {_dumps(content)}')
        file.write("\n}\n")
    check_readable_size(path.stat().st_size, "Use fewer scenarios or offers.")


def _dumps(value: object) -> str:
    return json.dumps(_plain(value), ensure_ascii=False, allow_nan=False)


def _plain(value: object) -> object:
    """Writes 100.0 as 100."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
