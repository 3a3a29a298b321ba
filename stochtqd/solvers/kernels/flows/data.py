"""The data of the Benders subproblem where it is a flow. No kernel changes them.

In one scenario and for given switches y, with z[j,k] the units of product k bought under switch j:

    min  Σ price[j,k] factor[j,k] z[j,k] + Σ spot_price[k] spot[k]
    Σ_j z[j,k] + spot[k] = demand[k]              ≥ if `surplus`; its dual is the demand price π[k]
    least[j] y[j] ≤ Σ_k z[j,k] ≤ most[j] y[j]     the tier row
    0 ≤ z[j,k] ≤ capacity[j,k] y[j],  spot ≥ 0

The kernels tighten this for fractional y: only min(capacity, demand) y[j] of a line can serve the demand, and
further units count towards the tier alone.
"""

from typing import NamedTuple

from stochtqd.solvers.kernels.compiling import Index, Matrix, Vector


class FlowTables(NamedTuple):
    """What the suppliers sell, in every scenario alike.

    A switch is a supplier in one tier, and a line is one of its offers under that switch. `first_switch` and
    `first_offer` are offsets by supplier, and `first_line` by switch. `product` is by offer, `factor` by
    line, and `least` and `most` by switch. Units that must be bought in any case are already subtracted from
    every amount, and `compulsory` is their total.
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

    Each matrix has a row for every scenario, or one for all. `price` and `capacity` are by offer. A spot
    price is infinite where there is no spot market.
    """

    probability: Vector
    demand: Matrix
    spot_price: Matrix
    price: Matrix
    capacity: Matrix
