"""Saves and loads results. docs/reference/run-file.md has the layout."""

import json
import platform
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict, fields
from importlib import metadata
from typing import NamedTuple

import h5py
import numpy as np

from stochtqd.core.checker import PlanError, check
from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Json
from stochtqd.core.plan import NO_AWARDS, Contract, Plan, Purchases
from stochtqd.core.problem import Problem, with_origin
from stochtqd.results.analysis import MEASURES, Analysis
from stochtqd.results.decision import Alternative, Baseline, Decision, FreshCost
from stochtqd.results.frontier import Frontier, FrontierPoint
from stochtqd.results.result import DISPROVED, Result
from stochtqd.results.runs import Run, result_of
from stochtqd.results.stability import GapEstimate, SizeSummary, Stability, Tree
from stochtqd.results.what_ifs import WhatIf, WhatIfs
from stochtqd.runtime.progress import Progress, known
from stochtqd.scenarios.estimates import CONFIDENCE
from stochtqd.storage import hdf5
from stochtqd.storage.files import PathLike, check_hdf5_target
from stochtqd.storage.hdf5 import attribute, attributes, copy_attributes, get, put, set_attributes
from stochtqd.storage.run_problem import (
    FORMAT,
    get_problem,
    get_scenarios,
    open_run,
    put_problem,
    put_scenarios,
)
from stochtqd.storage.run_rows import get_contracts, get_rows, put_contracts, put_rows
from stochtqd.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "highspy", "pyomo", "h5py")
_RESULT_FACTS = (
    "status",
    "method",
    "objective",
    "bound",
    "seconds",
    "message",
    "failure_chance",
    "served_cost",
)
_RISK_FACTS = ("cvar", "value_at_risk", "adjusted_cost", "adjusted_bound", "adjusted_gap")
_STEP_FIELDS = ("seconds", "objective", "bound")
_DECISION_FACTS = ("tolerance", "loss", "confidence", "seconds")
_DECISION_PARTS: dict[str, type] = {"out_of_sample": FreshCost, "baseline": Baseline}
_GAP_FACTS = ("confidence", "size", "mean", "high")
_TREE_NUMBERS = ("objective", "bound", "out_of_sample")


def save(run: Run, path: PathLike) -> None:
    check_hdf5_target(path)
    result = result_of(run)
    with hdf5.creating(path, FORMAT, _version_for(run)) as file:
        set_attributes(file, libraries=_versions(), coordinates="offer_supplier offer_product")
        put_problem(file, result.problem)
        _put_result(file, result)
        if (part := _PARTS.get(type(run))) is not None:
            part.put(file.create_group(part.group), run)


def _version_for(run: Run) -> int:
    """The oldest version that holds it: an earlier release opens what it can, and refuses the rest."""
    result = result_of(run)
    if isinstance(run, Decision) or "edits" in result.options:
        return 3
    return 2 if result.problem.limits else 1


def load(path: PathLike) -> Run:
    """Reads a run file. Its plans pass the checker again.

    Args:
        path: A file from `save`, or from a command's `-o`.

    Returns:
        What was saved: a `Result`, `Analysis`, `Stability`, `Frontier`, `WhatIfs` or `Decision`.

    Raises:
        InputError: If the file is no run file, is damaged, or is of a newer format.
    """
    with open_run(path) as file:
        result = _get_result(file, get_problem(file))
        parts = (part.get(file[part.group], result) for part in _PARTS.values() if part.group in file)
        return next(parts, result)


def release_of(path: PathLike) -> str | None:
    """The release of stochtqd that wrote a run file."""
    with open_run(path) as file:
        release: str | None = json.loads(attribute(file, "libraries") or "{}").get("stochtqd")
    return release


def _versions() -> dict[str, str]:
    versions = {"stochtqd": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _floats(rows: Iterable[object], name: str) -> np.ndarray:
    return np.array([getattr(row, name) for row in rows], float)


def _put_result(group: h5py.Group, result: Result, steps: str = "step", scenarios: str = "scenario") -> None:
    copy_attributes(group, result, *_RESULT_FACTS, "gap")
    set_attributes(group, options=dict(result.options))
    set_attributes(group, shaped_by=json.dumps(result.shaped_by) if result.shaped_by else None)
    if result.risk is not None:
        copy_attributes(group, result.risk, *_RISK_FACTS)
    put(group, steps, hdf5.numbered(len(result.history)))
    for name in _STEP_FIELDS:
        put(group, f"history_{name}", _floats(result.history, name), steps)
    plan, bill = result._plan, result._bill
    if plan is None or bill is None:
        return
    put(group, "contract", plan.choice, "supplier")
    if len(plan.awards):
        put(group, "award", plan.awards, "pair")
    put(group, "tier", plan.purchases.tiers, scenarios, "supplier")
    put(group, "units", plan.purchases.units, scenarios, "offer")
    put(group, "cost", bill.scenario_cost, scenarios)
    put(group, "spend", bill.spend, scenarios, "supplier")
    for name in ("spot_units", "spot_spend", "surplus"):
        put(group, name, getattr(bill, name), scenarios, "product")
    if plan.cover is not None:
        put(group, "cover_tier", plan.cover.tiers[0], "supplier")
        put(group, "cover_units", plan.cover.units[0], "offer")


def _get_result(group: h5py.Group, problem: Problem) -> Result:
    facts = attributes(group, *_RESULT_FACTS)
    plan, bill, cover = None, None, None
    if facts["status"] not in ("infeasible", "no_plan"):
        if "cover_tier" in group:
            cover = Purchases(get(group, "cover_tier")[None], get(group, "cover_units")[None])
        awards = get(group, "award") if "award" in group else NO_AWARDS
        plan = Plan(get(group, "contract"), Purchases(get(group, "tier"), get(group, "units")), cover, awards)
        try:
            bill = check(problem, plan)
            if not np.isclose(bill.expected_cost, facts["objective"], rtol=1e-7, atol=1e-7):
                raise PlanError("its cost is not the stored objective")
        except PlanError as error:
            raise InputError(f"the stored plan does not fit its problem ({error}). Solve it again.") from None
    steps = zip(*(get(group, f"history_{name}").tolist() for name in _STEP_FIELDS), strict=True)
    return Result(
        problem=problem,
        **facts,
        options=json.loads(attribute(group, "options")),
        history=tuple(Progress.of(*step) for step in steps),
        _plan=plan,
        _bill=bill,
        _adjusted_bound=attribute(group, "adjusted_bound"),
    )


def _put_analysis(group: h5py.Group, analysis: Analysis) -> None:
    copy_attributes(group, analysis, *MEASURES, "ev_at", "ev_status", "seconds", "message", "conclusion")
    set_attributes(group, ev_bound=analysis._ev_bound)
    put(group, "measure", hdf5.texts(MEASURES))
    put(group, "value", np.array([getattr(analysis, name) for name in MEASURES], float), "measure")
    for end in ("low", "high"):
        put(group, end, _floats(analysis.intervals.values(), end), "measure")
    put_contracts(group, "ev_", [analysis.ev_contracts], analysis.result.problem)
    put(group, "ws_cost", analysis._ws_costs, "scenario")
    put(group, "ws_bound", analysis._ws_bounds, "scenario")
    if analysis.ev_result is not None:
        _put_result(group.create_group("ev_plan"), analysis.ev_result, "ev_step")


def _get_analysis(group: h5py.Group, result: Result) -> Analysis:
    return Analysis(
        result=result,
        **attributes(group, "ev_at", "ev", "ev_status", "seconds"),
        ev_contracts=get_contracts(group, "ev_", result.problem)[0],
        ev_result=_get_result(group["ev_plan"], result.problem) if "ev_plan" in group else None,
        _ev_bound=attribute(group, "ev_bound"),
        _ws_costs=get(group, "ws_cost"),
        _ws_bounds=get(group, "ws_bound"),
        _disproved=DISPROVED in (attribute(group, "message") or ""),
    )


def _put_stability(group: h5py.Group, study: Stability) -> None:
    copy_attributes(group, study, "threshold", "stable_size", "seconds", "message", "conclusion")
    set_attributes(group, options=dict(study.options))
    trees, problem = study.trees, study.result.problem
    put(group, "tree", hdf5.numbered(len(trees)))
    put(group, "tree_size", [tree.size for tree in trees], "tree")
    put(group, "seed", [tree.seed for tree in trees], "tree")
    put(group, "status", hdf5.texts([tree.status for tree in trees]), "tree")
    for name in _TREE_NUMBERS:
        put(group, name, _floats(trees, name), "tree")
    put_contracts(group, "", [tree.contracts for tree in trees], problem, "tree")
    put(group, "size", [row.size for row in study.sizes])
    for name in [field.name for field in fields(SizeSummary) if field.type == float | None]:
        put(group, name, _floats(study.sizes, name), "size")
    if (estimate := study.gap_estimate) is not None:
        copy_attributes(group, estimate, *_GAP_FACTS, prefix="gap_")
        put(group, "replication", hdf5.numbered(len(estimate.samples)))
        put(group, "gap_sample", estimate.samples, "replication")


def _get_stability(group: h5py.Group, result: Result) -> Stability:
    objective, bound, out_of_sample = (map(known, get(group, name)) for name in _TREE_NUMBERS)
    contracts = get_contracts(group, "", result.problem)
    sizes, seeds = get(group, "tree_size").tolist(), get(group, "seed").tolist()
    estimate = None
    if "gap_sample" in group:
        facts = attributes(group, *_GAP_FACTS, prefix="gap_")
        estimate = GapEstimate(**facts, samples=tuple(get(group, "gap_sample").tolist()))
    trees = map(Tree, sizes, seeds, get(group, "status"), objective, bound, contracts, out_of_sample)
    return Stability(
        result=result,
        trees=tuple(trees),
        gap_estimate=estimate,
        options=json.loads(attribute(group, "options")),
        **attributes(group, "threshold", "message", "seconds"),
    )


def _put_frontier(group: h5py.Group, frontier: Frontier) -> None:
    set_attributes(group, seconds=frontier.seconds, message=frontier.message)
    put_rows(group, "point", frontier.points, FrontierPoint, frontier.result.problem)


def _get_frontier(group: h5py.Group, result: Result) -> Frontier:
    facts = attributes(group, "seconds", "message")
    return Frontier(result=result, points=get_rows(group, FrontierPoint, result.problem), **facts)


def _put_what_ifs(group: h5py.Group, run: WhatIfs) -> None:
    set_attributes(group, seconds=run.seconds)
    put_rows(group, "row", run.what_ifs, WhatIf, run.result.problem)


def _get_what_ifs(group: h5py.Group, result: Result) -> WhatIfs:
    rows = get_rows(group, WhatIf, result.problem)
    return WhatIfs(result=result, what_ifs=rows, seconds=attribute(group, "seconds"))


def _put_decision(group: h5py.Group, decision: Decision) -> None:
    copy_attributes(group, decision, *_DECISION_FACTS)
    set_attributes(
        group,
        **{name: json.dumps(getattr(decision, name)) for name in ("left_out", "assumptions")},
        **{name: asdict(part) for name in _DECISION_PARTS if (part := getattr(decision, name))},
    )
    # Their contracts are for other rules, so they do not fit the problem's own table of tiers.
    set_attributes(group, readings=json.dumps([asdict(row) for row in decision.readings]))
    tables = {"forecast": [decision.forecast] if decision.forecast else [], "guesses": decision.guesses}
    for name, rows in tables.items():
        put_rows(group.create_group(name), "row", rows, Alternative, decision.result.problem)
    put_rows(group.create_group("what_ifs"), "row", decision.what_ifs, WhatIf, decision.result.problem)
    if (priced := decision._fresh) is not None:
        fresh = group.create_group("fresh")
        set_attributes(fresh, origin=priced.problem.origin)
        put_scenarios(fresh, fresh, priced.problem, "fresh_scenario")
        _put_result(fresh, priced, "fresh_step", "fresh_scenario")


def _get_reading(row: Json) -> Alternative:
    contracts = tuple(
        Contract(own["supplier"], own["tier"], None if own["products"] is None else tuple(own["products"]))
        for own in row["contracts"]
    )
    return Alternative(**{**row, "contracts": contracts})


def _get_decision(group: h5py.Group, result: Result) -> Decision:
    parts = {
        name: kind(**json.loads(text))
        for name, kind in _DECISION_PARTS.items()
        if (text := attribute(group, name))
    }
    facts, priced = attributes(group, *_DECISION_FACTS), None
    if attribute(group.file, "version") < 3 and "out_of_sample" in parts:
        facts["confidence"] = CONFIDENCE
    if (fresh := group.get("fresh")) is not None:
        tables = with_origin(result.problem, json.loads(attribute(fresh, "origin")))
        priced = _get_result(fresh, get_scenarios(fresh, fresh, tables))
    return Decision(
        result=result,
        _fresh=priced,
        readings=tuple(map(_get_reading, json.loads(attribute(group, "readings") or "[]"))),
        **facts,
        **parts,
        forecast=next(iter(get_rows(group["forecast"], Alternative, result.problem)), None),
        guesses=get_rows(group["guesses"], Alternative, result.problem),
        what_ifs=get_rows(group["what_ifs"], WhatIf, result.problem),
        left_out=tuple(json.loads(attribute(group, "left_out"))),
    )


class _Part(NamedTuple):
    """What a kind of run stores beside its plan."""

    group: str
    put: Callable[..., None]
    get: Callable[[h5py.Group, Result], Run]


_PARTS: dict[type, _Part] = {
    Analysis: _Part("analysis", _put_analysis, _get_analysis),
    Frontier: _Part("frontier", _put_frontier, _get_frontier),
    WhatIfs: _Part("what_if", _put_what_ifs, _get_what_ifs),
    Decision: _Part("decision", _put_decision, _get_decision),
    Stability: _Part("stability", _put_stability, _get_stability),
}
