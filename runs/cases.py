"""Benchmark problems by name, such as demand-10x20x100-lambda0.8-seed3-flexible."""

import re
from dataclasses import replace
from pathlib import Path

import stochtqd

_NAME = re.compile(
    r"(demand|price)-(\d+)x(\d+)x(\d+)(?:-lambda([\d.]+))?(?:-seed(\d+))?(?:-(flexible|value))?"
)


def case(name: str) -> stochtqd.Problem:
    """A file, or a CTQD-AC instance. Odd seeds take DP2 and Gumbel laws, and even ones DP1 and the others."""
    if Path(name).is_file() or not (match := _NAME.fullmatch(name)):
        return stochtqd.read(name)
    field, suppliers, products, scenarios, weight, seed_text, variant = match.groups()
    seed = int(seed_text or 0)
    problem = stochtqd.generate(
        "ctqd-ac",
        suppliers=int(suppliers),
        products=int(products),
        lambda_=float(weight or 0.1),
        discounts=("DP1", "DP2")[seed % 2],
        spot=field == "demand",
        seed=seed,
    )
    if variant is not None:
        problem = problem.replace(recourse="flexible") if variant == "flexible" else _by_value(problem)
    law = "gumbel" if seed % 2 else {"demand": "uniform", "price": "normal"}[field]
    laws = {field: law, "beta": 0.3 if field == "price" else None}
    return stochtqd.sample(problem, scenarios=int(scenarios), seed=seed, **laws)


def _by_value(problem: stochtqd.Problem) -> stochtqd.Problem:
    """Each tier starts at its units times the supplier's mean price."""
    value = dict.fromkeys((row.supplier for row in problem.suppliers), 0.0)
    units = dict(value)
    for offer in problem.offers:
        value[offer.supplier] += offer.price * offer.capacity
        units[offer.supplier] += offer.capacity
    return problem.replace(
        suppliers=[replace(row, basis="value") for row in problem.suppliers],
        tiers=[
            replace(t, min=t.min * value[t.supplier] / units[t.supplier], max=None) for t in problem.tiers
        ],
    )
