"""Which runs belong on one page."""

from collections.abc import Sequence

from stochtqd.core.digest import digest
from stochtqd.core.errors import InputError
from stochtqd.core.problem import Problem, with_scenarios
from stochtqd.core.rows import ROW_TABLES
from stochtqd.core.tables import to_row
from stochtqd.results.runs import Run, result_of
from stochtqd.results.stability import Stability
from stochtqd.results.study import Study


def _terms(problem: Problem) -> dict[str, object]:
    """A frontier varies the attitude to risk, so that is no part of them."""
    tables = with_scenarios(problem, None).to_dict()
    rules = {name: value for name, value in to_row(problem.rules).items() if not name.startswith("risk_")}
    return {**{name: tables.get(name) for name in ROW_TABLES}, "rules": rules}


def same_scenarios(one: Problem, other: Problem) -> bool:
    return one is other or digest(one) == digest(with_scenarios(one, other.scenarios))


def check_joins(run: object, earlier: Sequence[Run | Study]) -> None:
    """`stability` draws its own scenarios, so only its tables must agree."""
    if not isinstance(run, Run | Study):
        raise InputError("this is no result. Give what solve, load or load_study returns.")
    for other in earlier:
        if isinstance(run, Study) or isinstance(other, Study):
            raise InputError("a merged study cannot share a page with other files. Give the study alone.")
        mine, theirs = result_of(run).problem, result_of(other).problem
        terms = _terms(theirs)
        differing = [name for name, rows in _terms(mine).items() if rows != terms[name]]
        drawn = isinstance(run, Stability) or isinstance(other, Stability)
        if not differing and not drawn and not same_scenarios(mine, theirs):
            differing = ["scenarios"]
        if not differing and result_of(run).shaped_by != result_of(other).shaped_by:
            differing = ["own constraints or edits of the model"]
        if differing:
            raise InputError(
                f"this run is of another problem: its {' and '.join(differing)} differ. "
                "Give it a report of its own."
            )
