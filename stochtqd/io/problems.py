"""Reads a problem in whichever format it has, and writes one by extension."""

from pathlib import Path

from stochtqd.core.errors import InputError
from stochtqd.core.problem import Problem
from stochtqd.io.files import PathLike, blaming, is_hdf5, read_text, replacing
from stochtqd.io.json_format import parse_problem, write_problem
from stochtqd.io.warehouse import is_warehouse_text, parse_warehouses


def read(path: PathLike, *, capacity: float | None = None) -> Problem:
    """Reads a JSON, OR-Library, UflLib or run file. The content shows the format.

    `capacity` is for the OR-Library files that have the word "capacity" in place of a number.
    """
    with blaming(path):
        text = None if is_hdf5(path) else read_text(path)
        if text is not None and is_warehouse_text(text):
            return parse_warehouses(text, capacity)
        if capacity is not None:
            raise InputError("--warehouse-capacity is only for OR-Library files. Leave it out.")
        if text is None:
            from stochtqd.io.run_problem import get_problem, open_run

            with open_run(path) as file:
                return get_problem(file)
        if text.lstrip()[0] in "{[" or Path(path).suffix.lower() == ".json":
            return parse_problem(text)
        raise InputError("line 1: this is not a JSON, OR-Library, UflLib or run file. Name a problem file.")


def write(problem: Problem, path: PathLike) -> None:
    """Writes a problem as JSON. An earlier file stays whole until the new one is complete."""
    if Path(path).suffix.lower() != ".json":
        raise InputError("a problem cannot be written with this extension. Use .json.", path)
    with replacing(path) as temporary:
        write_problem(problem, temporary)
