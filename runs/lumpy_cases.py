"""Public problems whose awards do not divide, as tenders. Each builder takes a file of its set."""

import json
from pathlib import Path

import numpy as np

from stochtqd import Limit, Offer, Problem, Product, Scenarios, Supplier, Tier

SSLP_MARKUP = 25
"""Added to each client's cost, which is a negative revenue, so that no price is negative."""


def _numbers(path: Path) -> np.ndarray:
    return np.array(path.read_text().replace("\0", " ").split(), float)


def single_source(path: Path) -> tuple[Problem, float]:
    numbers = _numbers(path)
    m, n = numbers[:2].astype(int)
    sites, demand = numbers[2 : 2 + 2 * m].reshape(m, 2), numbers[2 + 2 * m : 2 + 2 * m + n]
    price = numbers[2 + 2 * m + n : 2 + 2 * m + n + m * n].reshape(m, n) / demand
    problem = Problem(
        products=[Product(f"C{k}", demand[k]) for k in range(n)],
        suppliers=[Supplier(f"W{i}", fee, max_total=most) for i, (most, fee) in enumerate(sites)],
        offers=[Offer(f"W{i}", f"C{k}", price[i, k]) for i, k in np.ndindex(m, n)],
        limits=[Limit("one source", "sources", each=["product"], max=1)],
    )
    return problem, 0.0


def _knapsacks(
    cost: np.ndarray, use: np.ndarray, room: np.ndarray, fees: np.ndarray, **more: object
) -> Problem:
    """A job's use of an agent is its list price, so that a tier on value is the agent's capacity."""
    m, n = cost.shape
    free = np.where(use == 0, cost, np.inf).min(axis=0)
    return Problem(
        products=[Product(f"J{k}", 1, free[k] if free[k] < np.inf else None) for k in range(n)],
        suppliers=[Supplier(f"A{i}", fees[i], basis="value") for i in range(m)],
        tiers=[Tier(f"A{i}", max=room[i]) for i in range(m)],
        offers=[
            Offer(f"A{i}", f"J{k}", use[i, k], tier_prices=[cost[i, k]]) for i, k in np.argwhere(use > 0)
        ],
        rules={"integer": True, "surplus": False},
        **more,
    )


def assignment(path: Path) -> tuple[Problem, float]:
    numbers = _numbers(path)
    m, n = numbers[:2].astype(int)
    cost, use = numbers[2 : 2 + 2 * m * n].reshape(2, m, n)
    return _knapsacks(cost, use, numbers[2 + 2 * m * n :], np.zeros(m)), 0.0


def server_location(path: Path) -> tuple[Problem, float]:
    given = json.loads(path.read_text())
    revenue, use, present = (np.array(given[name], float).T for name in ("revenue", "demand", "present"))
    scenarios = Scenarios(demand={f"J{k}": row for k, row in enumerate(present)})
    room = np.full(len(use), given["capacity"])
    problem = _knapsacks(SSLP_MARKUP - revenue, use, room, np.array(given["fixed_cost"]), scenarios=scenarios)
    return problem, -SSLP_MARKUP * present.sum(axis=0).mean()


def set_cover(path: Path) -> tuple[Problem, float]:
    numbers = iter(_numbers(path).astype(int).tolist())
    rows, columns = next(numbers), next(numbers)
    suppliers = [Supplier(f"S{j + 1}", next(numbers)) for j in range(columns)]
    offers = [Offer(f"S{next(numbers)}", f"R{k}", 0) for k in range(rows) for _ in range(next(numbers))]
    return Problem(
        products=[Product(f"R{k}", 1) for k in range(rows)], suppliers=suppliers, offers=offers
    ), 0.0


def stochastic_facilities(path: Path) -> tuple[Problem, float]:
    given = json.loads(path.read_text())
    demand = np.array(given["demands"]).T
    price = np.array(given["costs"])
    price = price if len(price) == given["n_facilities"] else price.T
    sites = zip(given["fixed_costs"], given["capacities"], strict=True)
    problem = Problem(
        products=[Product(f"C{k}", row.mean()) for k, row in enumerate(demand)],
        suppliers=[Supplier(f"W{i}", fee, max_total=most) for i, (fee, most) in enumerate(sites)],
        offers=[Offer(f"W{i}", f"C{k}", price[i, k]) for i, k in np.ndindex(price.shape)],
        scenarios=Scenarios(demand={f"C{k}": row for k, row in enumerate(demand)}),
    )
    return problem, 0.0


BUILDERS = {
    builder.__name__.replace("_", "-"): builder
    for builder in (single_source, assignment, set_cover, server_location, stochastic_facilities)
}


def public_case(path: Path, seed: int) -> tuple[Problem, float]:
    """The problem with its rows shuffled, and what to add to its cost for the published objective."""
    problem, offset = BUILDERS[path.parent.name](path)
    rng = np.random.default_rng(seed)
    tables = {name: getattr(problem, name) for name in ("products", "suppliers", "offers")}
    shuffled = {name: [rows[place] for place in rng.permutation(len(rows))] for name, rows in tables.items()}
    return problem.replace(**shuffled), offset
