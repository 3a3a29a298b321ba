"""Tries every value of a study on the code that will use it, before any work."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product

from stochtqd.analysis.batches import require_no_risk
from stochtqd.analysis.stability import MOST_TREES
from stochtqd.core.errors import Faults, InputError
from stochtqd.core.form.compiled import Form
from stochtqd.core.problem import Problem
from stochtqd.core.sizes import check_cells
from stochtqd.scenarios.uncertainty import Uncertainty
from stochtqd.solvers.options import Options
from stochtqd.solvers.registry import choose_method
from stochtqd.study.analyses import ANALYSES
from stochtqd.study.runs import FILE_KEYS, make_problem, only_reduces, with_files
from stochtqd.study.study_file import Settings, Table

Resolver = Callable[[Settings], Settings]

_OPTION = re.compile(r"option (\w+?)_? \(--[\w-]+\): |rules[,.] ?(\w+): |options: ")
_FLAG = re.compile(r"--([a-z][a-z-]*)")
_HISTORY_FLAG = re.compile(r"--(history-[a-z-]+|sum-duplicates)")


def _as_key(flag: re.Match[str]) -> str:
    return flag[1].replace("-", "_")


class Checks:
    def __init__(self, faults: Faults, first_member: Resolver, located: Resolver) -> None:
        self._faults, self._first_member, self._located = faults, first_member, located
        self._seen: set[tuple[str, str]] = set()

    def check(self, tables: dict[str, list[Table]], pairings: list[tuple[Table, ...]]) -> None:
        used = {table for chosen in pairings for table in chosen}
        for table in (t for own in tables.values() for t in own if t not in used and not self._faults):
            self._faults.add(table.place, "no run uses this table. Correct the keys `only`, or remove it.")
        with warnings.catch_warnings(record=True) as cautions:
            warnings.simplefilter("always")
            for table in tables["instances"]:
                own = [chosen for chosen in pairings if chosen[0] is table]
                for problem in self._problems(table):
                    for laws, analyses in {(chosen[1], chosen[3]): None for chosen in own}:
                        self._check_uncertainty(problem, laws, analyses)
                    for methods in {chosen[2]: None for chosen in own}:
                        self._check_methods(problem, methods)
        for table in tables["methods"]:
            self._check_methods(None, table)
        if not self._faults:
            for message in {str(c.message): None for c in cautions if c.category is UserWarning}:
                warnings.warn(message, stacklevel=2)

    @contextmanager
    def _at(self, table: Table, key: str | None = None) -> Iterator[None]:
        """Rewrites the faults of a call, which name flags, in terms of the file."""
        try:
            yield
        except InputError as error:
            for fault in error.faults:
                if error.source is not None:
                    named, text = key, f"{error.source}: {_HISTORY_FLAG.sub(_as_key, fault)}"
                else:
                    found = _OPTION.match(fault)
                    named, text = (found[1] or found[2], fault[found.end() :]) if found else (None, fault)
                    text = _FLAG.sub(_as_key, text)
                placed = f"{table.place}, {named}" if named else table.place, text
                if placed not in self._seen:
                    self._seen.add(placed)
                    self._faults.add(*placed)

    def _problems(self, table: Table) -> Iterator[Problem]:
        file_key = "file" if "file" in table.axes else "warehouses"
        for settings in table.variants() if "set" in table.axes else ():
            with self._at(table, file_key):
                self._first_member(settings)
        for settings in table.probes():
            if "family" in settings and settings.get("seed") != table.axes.get("seed", [None])[0]:
                continue
            problem = None
            with self._at(table, file_key):
                problem = make_problem(self._first_member(settings))
            if problem is not None:
                yield problem

    def _check_methods(self, problem: Problem | None, table: Table) -> None:
        for settings in table.variants():
            with self._at(table):
                method = settings.pop("method", "auto")
                options = Options.of(**settings)
                if problem is not None:
                    choose_method(Form(problem), method, options)

    def _check_uncertainty(self, problem: Problem, table: Table, analyses: Table) -> None:
        samples = any(ANALYSES[kind].samples for kind in analyses.axes.get("analysis", ()))
        if set(analyses.axes.get("analysis", ())) - {"solve"}:
            with self._at(analyses):
                require_no_risk(problem)
        for settings in table.probes():
            files = [key for key in FILE_KEYS if isinstance(settings.get(key), str)]
            with self._at(table, files[0] if len(files) == 1 else None):
                if samples and "reduce_to" in settings:
                    raise InputError(f"reduce_to does not fit {analyses.place}. Give that reduce_from.")
                check_cells(settings.get("scenarios", 1), len(problem.products), len(problem.offers))
                if (settings and not only_reduces(settings)) or (samples and problem.scenarios is None):
                    Uncertainty(problem, **with_files(self._located(settings), problem)).draw(1, 0)
        for sizes, trees in product(analyses.axes.get("sizes", [[1]]), analyses.axes.get("trees", [1])):
            with self._at(analyses):
                check_cells(max(sizes), len(problem.products), len(problem.offers))
                if trees * len(sizes) > MOST_TREES:
                    raise InputError(f"trees: the limit is {MOST_TREES:,} in all. Use fewer.")
