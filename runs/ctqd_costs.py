"""Compares the CTQD paper's costs with those of several readings of its generator.

It prints our mean cost over the paper's, less one, in percent. Readings are chosen on the "fit" rows alone.
"""

from argparse import ArgumentParser
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

import stochtqd
from stochtqd.instances.ctqd import from_listing
from stochtqd.instances.recipes import demand_from_stock

CELLS = tuple(product((1, 2), (0.1, 0.8)))
PAPER = {
    (50, 100): (1_022_050, 251_266, 800_761, 215_544),
    (50, 200): (2_024_502, 509_610, 1_615_306, 421_253),
    (100, 100): (1_981_012, 443_395, 1_535_059, 375_534),
}
"""Manerba and Mansini, Tables 5 to 8: the mean of B&C-st's five values, for each class and λ of `CELLS`."""
SPLITS = {"fit": ([(50, 100)], 0), "held-out": ([(50, 200), (100, 100)], 100)}
"""The sizes, and the first seed."""


class Reading(NamedTuple):
    max_discount: float = 0.5
    least_chance: float = 0.2
    integer_division: bool = False


READINGS = {
    "fit": [
        *(Reading(max_discount=most) for most in (0.5, 0.2, 0.05, 0)),
        Reading(least_chance=0.3),
        Reading(least_chance=0.5),
        Reading(integer_division=True),
        Reading(0.05, 0.3),
    ],
    "held-out": [Reading(), Reading(0.05), Reading(least_chance=0.3), Reading(0.05, 0.3)],
}


def with_integer_division(problem: stochtqd.Problem, lambda_: float) -> stochtqd.Problem:
    """Rounds down the two ratios of the price formula. The demand follows the new prices."""
    price, stock = np.zeros((2, len(problem.suppliers), len(problem.products)))
    places = [(int(offer.supplier[1:]) - 1, int(offer.product[1:]) - 1) for offer in problem.offers]
    for at, offer in zip(places, problem.offers, strict=True):
        price[at], stock[at] = offer.price, offer.capacity
    size = stock.sum(axis=1, keepdims=True) * (stock > 0)
    ratios = np.array([stock / stock.max(axis=0), size / size.max(axis=0)])
    price *= (3 - np.floor(ratios).sum(axis=0)) / (3 - ratios.sum(axis=0))
    demand = demand_from_stock(stock, price.sum(axis=0) / (stock > 0).sum(axis=0), lambda_)
    return problem.replace(
        products=[replace(row, demand=units) for row, units in zip(problem.products, demand, strict=True)],
        offers=[replace(offer, price=price[at]) for at, offer in zip(places, problem.offers, strict=True)],
    )


@cache
def cost(reading: Reading, size: tuple[int, int], class_: int, lambda_: float, seed: int) -> float:
    if class_ == 2 and reading.max_discount != 0.5:
        return cost(reading._replace(max_discount=0.5), size, class_, lambda_, seed)
    rng = np.random.default_rng(seed)
    listed = rng.random(size) < rng.uniform(reading.least_chance, 1, (size[0], 1))
    problem = from_listing(rng, listed, class_, lambda_, reading.max_discount)
    if reading.integer_division:
        problem = with_integer_division(problem, lambda_)
    return stochtqd.solve(problem, gap=0.01, threads=1).objective


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4, help="for each size, class and λ")
    count = parser.parse_args().seeds
    print("rows", *Reading._fields, *(f"class{c}_lambda{weight}" for c, weight in CELLS), sep=",")
    for split, (sizes, first) in SPLITS.items():
        draws = list(product(sizes, range(first, first + count)))
        for reading in READINGS[split]:
            ratios = [
                np.mean([cost(reading, size, *cell, seed) / PAPER[size][at] for size, seed in draws])
                for at, cell in enumerate(CELLS)
            ]
            print(split, *reading, *(f"{100 * (ratio - 1):+.1f}" for ratio in ratios), sep=",", flush=True)


if __name__ == "__main__":
    main()
