"""The arrays that describe the second stage to the kernels."""

from typing import NamedTuple

from stochtqd.solvers.kernels.compiling import Index, Matrix, Vector


class FlowTables(NamedTuple):
    """What the suppliers sell, in every scenario alike.

    A switch is a supplier in one tier, and a line is one offer under one switch.

    Offers and switches are sorted by supplier. The `compulsory` units are taken out of every amount.
    """

    first_switch: Index
    first_offer: Index
    first_line: Index
    product: Index
    factor: Vector
    least: Vector
    most: Vector
    surplus: bool
    compulsory: float


class FlowScenarios(NamedTuple):
    """The probability, demand, prices and capacities of each scenario.

    Each matrix has a row for every scenario, or one for all. A unit costs `price` times `factor`.
    """

    probability: Vector
    demand: Matrix
    spot_price: Matrix
    price: Matrix
    capacity: Matrix
