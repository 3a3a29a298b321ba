"""The awards, and the rows of the award limits."""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from stochtqd.core.arrays import Arrays, ScenarioArrays
from stochtqd.core.frozen import Ints
from stochtqd.core.limit_rows import limit_rows, sources_rows
from stochtqd.models.linear import linear
from stochtqd.models.price_list import Piece


def add_awards(model: pyo.ConcreteModel, data: Arrays) -> None:
    """`award[supplier, product]`, and the limits on sources."""
    pairs = zip(data.pairs.supplier.tolist(), data.pairs.product.tolist(), strict=True)
    suppliers = list(data.supplier_index)
    model.award = pyo.Var([(suppliers[i], *data.product_keys[k]) for i, k in pairs], domain=pyo.Binary)
    model.any_award, model.sources = pyo.VarList(bounds=(0, 1)), pyo.ConstraintList()
    model._awards, model._any_awards = list(model.award.values()), {}
    for (supplier, _), award in model.award.items():
        model.sources.add(linear([(1.0, award), (-1.0, model.contract[supplier])]) <= 0)
    for row in data.derived(sources_rows):
        count = [(1.0, _any_award(model, own)) for own in row.suppliers]
        if row.most < len(count):
            model.sources.add(linear(count) <= row.most)
        if row.least and not row.optional:
            model.sources.add(linear(count) >= row.least)
        for _, awarded in count if row.optional else ():
            model.sources.add(linear([*count, (-float(row.least), awarded)]) >= 0)


def _any_award(model: pyo.ConcreteModel, pairs: Ints) -> VarData:
    """A variable that says whether one of these pairs is awarded."""
    if len(pairs) == 1:
        return model._awards[pairs[0]]
    if (key := pairs.tobytes()) not in model._any_awards:
        model._any_awards[key] = some = model.any_award.add()
        awards = [model._awards[pair] for pair in pairs.tolist()]
        model.sources.add(linear([(-1.0, some), *((1.0, award) for award in awards)]) >= 0)
        for award in awards:
            model.sources.add(linear([(1.0, some), (-1.0, award)]) >= 0)
    return model._any_awards[key]


def add_limits(
    block: BlockData, data: Arrays, scenarios: ScenarioArrays, pieces: Sequence[Sequence[Piece]]
) -> None:
    """`pieces` has each offer's units by list price, of which at most one is used."""
    model, block.limits = block.model(), pyo.ConstraintList()
    _add_award_links(block, data, scenarios, pieces)
    for row in data.derived(limit_rows):
        terms, slack, least = [], 0.0, float(row.least(scenarios)[0])
        for offer, weight in zip(row.offers.tolist(), row.weights.tolist(), strict=True):
            own = [(weight * (piece.price if row.by_value else 1.0), piece) for piece in pieces[offer]]
            terms += [(rate, piece.units) for rate, piece in own]
            slack += max([0.0, *(-rate * piece.most for rate, piece in own)])
        if row.pairs is None:
            block.limits.add(linear(terms) >= least)
        else:
            block.limits.add(linear([*terms, (-least - slack, _any_award(model, row.pairs))]) >= -slack)


def _add_award_links(
    block: BlockData, data: Arrays, scenarios: ScenarioArrays, pieces: Sequence[Sequence[Piece]]
) -> None:
    """An offer's bound can be far above the demand, so each product also gets a row in terms of that."""
    awards, pair_of = block.model()._awards, data.pairs.of_offer
    supply = [[(1.0, spot)] for spot in block.spot.values()]
    for offer, (product, own) in enumerate(zip(data.offer_product.tolist(), pieces, strict=True)):
        units, most = [(1.0, piece.units) for piece in own], max((piece.most for piece in own), default=0.0)
        if pair_of[offer] >= 0:
            block.linking.add(linear([*units, (-most, awards[pair_of[offer]])]) <= 0)
            units = [(float(min(most, scenarios.demand[0, product])), awards[pair_of[offer]])]
        supply[product] += units
    for product in np.unique(data.pairs.product).tolist():
        block.linking.add(linear(supply[product]) >= float(scenarios.demand[0, product]))
