"""What it costs to give a product to one offer alone, exactly, with the spot market for the rest."""

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Lines, offer_bounds
from stochtqd.core.form.tables import ROUNDING, in_packs
from stochtqd.core.frozen import Bools, Floats


class SoleSource:
    """The cheapest purchase of each line as its product's only source. Arrays are scenarios by lines.

    Attributes:
        cost: With the spot market's part, and without a tier's surcharge. Infinite if there is none.
        units: What the line then sells.
        value: The same at list prices.
        spot: By product, the cost without any line.
    """

    def __init__(self, form: Form, lines: Lines, scenarios: ScenarioArrays) -> None:
        offers, offer = form.offers, lines.offer
        least, most = (ends[:, offer] for ends in offer_bounds(form, scenarios, form.split_limit_rows[0]))
        demand, spot_price = (
            values[:, offers.product[offer]] for values in (scenarios.demand, scenarios.spot_price)
        )
        most = np.minimum(most, lines.tiers.max_units[lines.tier])
        most = most if form.surplus else np.minimum(most, demand)
        pack = offers.pack[offer]
        self.spot = spot_cost(scenarios.demand, scenarios.spot_price, 0.0) + np.zeros((scenarios.count, 1))
        self.cost = np.where(least > 0, np.inf, self.spot[:, offers.product[offer]])
        self.units, self.value = np.zeros((2, *self.cost.shape))
        for start, end, scale, offset in (step[:, offer] for step in offers.steps_by_place):
            low, high, valid = packed_range(np.maximum(least, start), np.minimum(most, end), pack)
            price = scale * scenarios.price[:, offer] + offset
            # Within a step the cost is convex in the units, so an end or a neighbour of the demand is best.
            for wanted in (low, in_packs(demand, pack, False), in_packs(demand, pack, True)):
                units = np.where(valid, np.maximum(np.minimum(wanted, high), low), 0.0)
                cost = lines.factor * (price + offers.unscaled[offer]) * units + spot_cost(
                    demand, spot_price, units
                )
                better = valid & (cost < self.cost)
                for table, values in ((self.cost, cost), (self.units, units), (self.value, units * price)):
                    np.copyto(table, values, where=better)


def packed_range(least: Floats, most: Floats, pack: Floats) -> tuple[Floats, Floats, Bools]:
    """The range narrowed to whole packs, and whether any amount is left in it."""
    low = in_packs(least, pack, up=True)
    high = in_packs(most, pack, up=False)
    return low, high, (low <= high * ROUNDING) & (low < np.inf)


def spot_cost(demand: Floats, spot_price: Floats, units: Floats | float) -> Floats:
    """Of the demand that `units` leave. It is infinite if some is left and there is no spot market."""
    missing = demand - units
    # The floor keeps an infinite price from meeting a 0, which would give NaN.
    return np.where(missing > 1e-11 * demand, spot_price, 0.0) * np.maximum(missing, 1e-300)
