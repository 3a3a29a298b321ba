"""Finds a smallest set of limits that leaves no plan (an irreducible infeasible subset), and where."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from stochtqd.core.errors import quoted
from stochtqd.core.problem import Problem, arrays, with_limits, with_scenarios
from stochtqd.core.rows import Limit
from stochtqd.core.scenarios import subset

Fails = Callable[[Problem], bool | None]
"""Whether a problem has no plan. None once the time is up."""

_NO_LIMIT = Limit("none", "units", min=0.0)
"""It stands in for no limits at all, so that no other kernels need compiling."""


def conflicting_limits(problem: Problem, fails: Fails) -> str | None:
    """Words for a problem that has no plan, or None if its limits are not the cause."""

    def fails_under(limits: Sequence[Limit]) -> bool | None:
        return fails(with_limits(problem, limits or [_NO_LIMIT]))

    if not problem.limits or fails_under([]) is not False:
        return None
    limits = _smallest(problem.limits, fails_under)
    narrow = with_limits(problem, limits)
    where = ""
    for kind in ("product", "supplier"):
        if found := _failing_member(narrow, kind, fails):
            name, narrow = found
            where += f" {'and' if where else 'for'} {quoted(name)}"
    *others, last = (quoted(limit.limit) for limit in limits)
    where += failing_scenario(narrow, fails)
    if not others:
        return f"the limit {last} cannot be kept{where}; loosen it, or add offers or spot prices"
    return f"the limits {', '.join(others)} and {last} conflict{where}; loosen or drop one of them"


def _smallest(limits: Sequence[Limit], fails: Callable[[Sequence[Limit]], bool | None]) -> Sequence[Limit]:
    """A deletion filter drops each limit that the conflict can spare. Then all smaller sets get a try."""
    kept = list(limits)
    harmless: list[set[Limit]] = []
    for limit in limits:
        rest = [other for other in kept if other is not limit]
        if (verdict := fails(rest)) is None:
            return kept
        if verdict:
            kept = rest
        else:
            harmless.append(set(rest))
    for size in range(1, len(kept)):
        for trial in combinations(limits, size):
            verdict = not any(known.issuperset(trial) for known in harmless) and fails(trial)
            if verdict is not False:
                return trial if verdict else kept
    return kept


def _culprit(suspects: list[int], fails: Callable[[list[int]], bool | None]) -> int | None:
    """One that fails alone, found by halving. All together must fail."""
    while len(suspects) > 1:
        halves = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
        suspects = next((half for half in halves if fails(half)), [])
    return suspects[0] if suspects else None


def _failing_member(problem: Problem, kind: str, fails: Fails) -> tuple[str, Problem] | None:
    """A product or supplier for which the limits on each one fail, and the problem that asks only that."""
    names = [getattr(row, kind) for row in getattr(problem, f"{kind}s")]
    scopes = arrays(problem).limits
    members = [set(getattr(scope, f"part_{kind}").tolist()) - {-1} for scope in scopes]

    def narrowed(numbers: list[int]) -> Problem:
        limits = [scope.limit for scope, own in zip(scopes, members, strict=True) if not own]
        for scope, own in zip(scopes, members, strict=True):
            if kept := [names[number] for number in numbers if number in own]:
                limits.append(replace(scope.limit, **{f"{kind}s": kept}))  # type: ignore[arg-type]
        return with_limits(problem, limits)

    found = _culprit(sorted(set().union(*members)), lambda half: fails(narrowed(half)))
    return None if found is None else (names[found], narrowed([found]))


def failing_scenario(problem: Problem, fails: Fails) -> str:
    """Words that name the first scenario that fails alone, if there are several and one does."""
    scenarios = problem.scenarios
    if scenarios is None or len(scenarios) == 1:
        return ""

    def some_fail(rows: list[int]) -> bool | None:
        return fails(with_scenarios(problem, subset(scenarios, rows, np.full(len(rows), 1 / len(rows)))))

    if problem.rules.cover_nominal and not fails(problem := problem.replace(cover_nominal=False)):
        return ""
    found = _culprit(list(range(len(scenarios))), some_fail)
    return "" if found is None else f" in scenario {found + 1}"
