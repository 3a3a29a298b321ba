"""`what_if`: what a rule costs, and what to negotiate."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np

from stochtqd.analysis import edits
from stochtqd.analysis.batches import (
    CountListener,
    SolveSetup,
    fair_shares,
    held_to,
    hint_from,
    prepare,
    seconds_left,
)
from stochtqd.core import cells
from stochtqd.core.errors import InputError, quoted, suggestion
from stochtqd.core.frozen import Json
from stochtqd.core.history import few
from stochtqd.core.notices import notice
from stochtqd.core.parameters import checked
from stochtqd.core.problem import Problem, arrays, require_problem, with_limits
from stochtqd.core.risk import Measure
from stochtqd.results.margins import bound_of, cost_of, margin_between
from stochtqd.results.result import Result
from stochtqd.results.what_ifs import WhatIf, WhatIfs, without_the_limit
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.progress import known
from stochtqd.runtime.workers import run_all
from stochtqd.solvers.options import Options, SolveSettings
from stochtqd.solvers.solving import solve_with

DEEPEST_CUT = 0.99
"""A discount must stay below 1, and the break-even divides by what is left of the price."""
_CUT_TOLERANCE = 0.1
"""A share of the gap: a smaller step in the cut is not worth another solve."""


class Question(NamedTuple):
    """`edit` gives the problem to solve. Without one, the question is the price cut of `supplier`.

    An edit that `relaxes` leaves the base plan feasible.
    """

    change: str
    edit: Callable[[Problem], Problem] | None
    supplier: str = ""
    fault: str | None = None
    relaxes: bool = False


class _Base(NamedTuple):
    """What each worker is told once."""

    result: Result
    method: str
    options: Options


def _listed(read: cells.CellReader) -> cells.CellReader:
    return lambda given: [
        read(v) for v in (given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
    ]


def _prices(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise cells.CellError("give a price for each product to change, like {'bolts': 3.5}.")
    return {cells.name(product): cells.amount(price) for product, price in given.items()}


_READERS = {
    "force": _listed(cells.name),
    "exclude": _listed(cells.name),
    "max_suppliers": _listed(cells.count),
    "spot_factor": _listed(cells.amount),
    "spot_price": _prices,
    "each_supplier": cells.switch,
}


def what_if(
    problem: Problem,
    *,
    force: str | Iterable[str] = (),
    exclude: str | Iterable[str] = (),
    max_suppliers: int | Iterable[int] = (),
    spot_factor: float | Iterable[float] = (),
    spot_price: Mapping[str, float] | None = None,
    each_supplier: bool = True,
    method: str = "auto",
    progress: CountListener | None = None,
    **settings: Unpack[SolveSettings],
) -> WhatIfs:
    """Solve the problem again with one change at a time, and set each beside the base.

    Each value of `force`, `exclude`, `max_suppliers`, `spot_factor` and `spot_price` gives one row. Each
    of the problem's limits gives one too, in which it is dropped.

    Args:
        problem: The tender and its scenarios.
        force: Suppliers that must get a contract, even an unused one.
        exclude: Suppliers to do without.
        max_suppliers: Limits on the number of contracts.
        spot_factor: Factors on all spot prices.
        spot_price: For each product named, its spot price in every scenario.
        each_supplier: Whether to add a row without each contracted supplier, and one for each other
            supplier, with the least share off its prices at which it would win a contract.
        method: The method of each solve, as in `solve`.
        progress: Called with the number of changes that are answered, and their number in all.
        **settings: The keywords of `solve`. `time_limit` is for all solves together, and `threads`
            is also the number of changes that are solved at a time.

    Returns:
        A row for the base, and one for each change. A change that names an unknown supplier or product
        has the status "error", and the others are still answered.

    Raises:
        InputError: If a keyword is unknown or has a bad value.
        UnsupportedError: If the method does not cover a feature of the problem.
    """
    require_problem(problem)
    lists = {"force": force, "exclude": exclude, "max_suppliers": max_suppliers, "spot_factor": spot_factor}
    asked = _asked(problem, checked(_READERS, **lists, spot_price=spot_price, each_supplier=each_supplier))
    options = Options.of(**settings)
    if options.constraints is not None:
        raise InputError(
            "constraints: what_if cannot keep them while it changes suppliers. Use solve or limits."
        )
    prepare(setup := SolveSetup(problem, method, replace(options, threads=1)))
    if len(problem.limits) == 1:
        prepare(setup._replace(problem=with_limits(problem, ())))
    with interrupts.deferring():
        clock = Monitor(options.time_limit)
        base = solve_with(problem, method, replace(options, time_limit=seconds_left(clock, 0.3), comm=None))
        if base.status == "no_plan":
            base = solve_with(problem, method, replace(options, time_limit=seconds_left(clock), comm=None))
        usual = standard_questions(base) if each_supplier else _about_limits(problem)
        questions = list({question.change: question for question in (*asked, *usual)}.values())
        rows = answer(base, questions, method, options, clock, progress)
    found = WhatIfs(
        result=base, what_ifs=(replace(_row("base", base, base), margin=None), *rows), seconds=clock.seconds
    )
    if found.unanswered:
        notice(f"Not answered: {few(found.unanswered)}. Allow more time, or a wider --gap.")
    return found


def answer(
    base: Result,
    questions: list[Question],
    method: str,
    options: Options,
    clock: Monitor,
    progress: CountListener | None,
) -> list[WhatIf]:
    """A row for each question. Those for which no time was left have the status `no_plan`."""
    rows = [WhatIf(question.change, "no_plan", message="no time was left") for question in questions]
    setup = _Base(base, method, replace(options, threads=1))
    workers = min(options.thread_count, len(questions))
    first_plan = next((step.seconds for step in base.history if step.objective is not None), base.seconds)
    tasks = fair_shares(questions, len(questions), workers, clock, least=2 * first_plan)
    proved = base.status == "optimal" or held_to(replace(base, status="optimal"), options).status == "optimal"
    proved = proved and bound_of(base) is not None
    for done, (position, row) in enumerate(run_all(_answer, setup, tasks, workers, clock, _prepare), 1):
        unsure = questions[position].edit is None and row.status == "optimal" and not proved
        rows[position] = replace(row, status="feasible") if unsure else row
        if questions[position].relaxes and (row.difference or 0.0) > 0:
            rows[position] = replace(row, cost=cost_of(base), difference=0.0, contracts=base.contracts)
        if progress is not None:
            progress(done, len(rows))
    return rows


def _asked(problem: Problem, given: Json) -> list[Question]:
    data = arrays(problem)

    def unknown(kind: str, name: str, known: Collection[str]) -> str | None:
        cure = suggestion(name, known, f"Name a {kind} of the problem.")
        return None if name in known else f"unknown {kind} {quoted(name)}. {cure}"

    questions = []
    for word, edit, names in (
        ("with", edits.with_supplier, given["force"]),
        ("without", edits.without_supplier, given["exclude"]),
    ):
        for name in names or ():
            fault = unknown("supplier", name, data.supplier_index)
            questions.append(Question(f"{word} {name}", partial(edit, name=name), fault=fault))
    for most in given["max_suppliers"] or ():
        questions.append(Question(f"at most {most} suppliers", partial(Problem.replace, max_suppliers=most)))
    for x in given["spot_factor"] or ():
        questions.append(Question(f"spot prices × {x:g}", partial(edits.with_spot_factor, factor=x)))
    for product, price in (given["spot_price"] or {}).items():
        repriced = partial(edits.with_spot_prices, prices={product: price})
        fault = unknown("product", product, data.product_index)
        questions.append(Question(f"spot price of {product} at {price:g}", repriced, fault=fault))
    return questions


def _about_limits(problem: Problem) -> list[Question]:
    return [
        Question(without_the_limit(row.limit), partial(edits.without_limit, name=row.limit), relaxes=True)
        for row in problem.limits
    ]


def standard_questions(base: Result) -> list[Question]:
    """Each limit, then each winner, and last each loser, whose price cut takes several solves."""
    winners = [contract.supplier for contract in base.contracts]
    losers = [row.supplier for row in base.problem.suppliers if row.supplier not in winners]
    questions = _about_limits(base.problem)
    questions += [Question(f"without {name}", partial(edits.without_supplier, name=name)) for name in winners]
    return questions + [
        Question(f"price cut by {name}", None, name) for name in losers if base.objective is not None
    ]


def _row(change: str, result: Result, base: Result) -> WhatIf:
    cost, base_cost = cost_of(result), cost_of(base)
    row = WhatIf(change, result.status, cost, contracts=result.contracts, message=result.message)
    if cost is None or base_cost is None:
        return row
    return replace(row, difference=cost - base_cost, margin=known(margin_between(base, result)))


def _prepare(setup: _Base) -> None:
    prepare(SolveSetup(setup.result.problem, setup.method, setup.options))


def _answer(setup: _Base, task: tuple[Question, float]) -> WhatIf:
    question, clock, base = task[0], Monitor(task[1]), setup.result

    def solved(problem: Problem, share: float = 1.0) -> Result:
        hint = hint_from(base, problem)
        return solve_with(
            problem, setup.method, replace(setup.options, time_limit=seconds_left(clock, share), hint=hint)
        )

    try:
        if question.fault is not None:
            raise InputError(question.fault)
        if question.edit is None:
            return _price_cut(base, question, solved, setup.options.gap)
        return _row(question.change, solved(question.edit(base.problem)), base)
    except InputError as error:
        return WhatIf(question.change, "error", message=" ".join(error.faults))


def _price_cut(
    base: Result, question: Question, solved: Callable[[Problem, float], Result], gap: float
) -> WhatIf:
    """Works down from the deepest cut: each plan with the supplier shows where it ties with the base."""
    base_cost = cost_of(base)
    assert base_cost is not None
    forced, cut, best = edits.with_supplier(base.problem, question.supplier), DEEPEST_CUT, None
    while True:
        result = solved(edits.with_price_cut(forced, question.supplier, cut), 0.5)
        row = _row(question.change, result, base)
        if row.difference is None or row.difference > 0 or _is_idle(result, question.supplier):
            break
        previous, cut = cut, break_even(result, question.supplier, cut, base_cost, cut)
        best = replace(row, cost=base_cost, difference=0.0, price_cut=cut, margin=None)
        if not cut or cut > previous - max(gap, 1e-4) * _CUT_TOLERANCE:
            return best
    if best is not None:
        return replace(best, status="optimal" if row.status == "optimal" else "feasible", message=row.message)
    hopeless = f"even {DEEPEST_CUT:.0%} off all its prices would not win a contract"
    return WhatIf(question.change, row.status, message=hopeless if row.status == "optimal" else row.message)


def _is_idle(result: Result, name: str) -> bool:
    """A free contract that sells nothing ties at any price, and wins nothing."""
    return result.award is None or not next(
        row.units for row in result.award.suppliers if row.supplier == name
    )


def break_even(result: Result, name: str, cut: float, base_cost: float, deepest: float) -> float:
    """The cut, up to `deepest`, at which the purchases that were made under `cut` cost `base_cost`."""
    from scipy.optimize import brentq

    assert result._bill is not None and result._plan is not None
    data, measure, costs = arrays(result.problem), Measure.of(result.problem), result._bill.scenario_cost
    index = data.supplier_index[name]
    rebates = np.array([0.0, *(tier.rebate for tier in data.ladders[index])])
    uncut = (result._bill.spend[:, index] + rebates[result._plan.purchases.tiers[:, index]]) / (1 - cut)

    def excess(other: float) -> float:
        return measure.value(costs + (cut - other) * uncut) - base_cost

    return (
        0.0 if excess(0.0) <= 0 else deepest if excess(deepest) >= 0 else float(brentq(excess, 0.0, deepest))
    )
