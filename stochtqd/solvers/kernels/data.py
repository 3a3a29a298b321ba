"""The arrays that describe the second stage to the kernels."""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Index, Matrix, Vector, view_helper


class Catalogue(NamedTuple):
    """What the suppliers sell, in every scenario alike.

    An option is a supplier in one tier, and a line is one offer under one option.

    Offers and options are sorted by supplier. The `compulsory` units are taken out of every amount.
    """

    first_option: Index
    first_offer: Index
    first_line: Index
    product: Index
    factor: Vector
    least: Vector
    most: Vector
    surplus: bool
    compulsory: float


class ScenarioData(NamedTuple):
    """The probability, demand, prices and capacities of each scenario.

    Each matrix has a row for every scenario, or one for all. A unit costs `price` times `factor`.
    """

    probability: Vector
    demand: Matrix
    spot_price: Matrix
    price: Matrix
    capacity: Matrix


@view_helper
def row(values: Matrix, scenario: int) -> Vector:
    return values[np.uint64(scenario) * np.uint64(len(values) > 1)]
