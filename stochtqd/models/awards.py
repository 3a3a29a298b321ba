"""The awards: their variables, the rows that count them, and their links to the purchases."""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.models.linear import linear
from stochtqd.models.price_list import Piece


def add_awards(model: pyo.ConcreteModel, form: Form) -> None:
    """`award[supplier, product]`, and the limits on sources."""
    pairs = zip(form.awards.supplier.tolist(), form.awards.product.tolist(), strict=True)
    suppliers = form.contracts.names
    model.award = pyo.Var([(suppliers[i], form.products[k]) for i, k in pairs], domain=pyo.Binary)
    model.any_award, model.sources = pyo.VarList(bounds=(0, 1)), pyo.ConstraintList()
    model._awards, model._any_awards = list(model.award.values()), {}
    for (supplier, _), award in model.award.items():
        model.sources.add(linear([(1.0, award), (-1.0, model.contract[supplier])]) <= 0)
    for row in form.count_rows:
        count = [(1.0, any_award(model, own)) for own in row.sets]
        if row.most < len(count):
            model.sources.add(linear(count) <= row.most)
        if row.least and not row.optional:
            model.sources.add(linear(count) >= row.least)
        for _, awarded in count if row.optional else ():
            model.sources.add(linear([*count, (-float(row.least), awarded)]) >= 0)


def any_award(model: pyo.ConcreteModel, pairs: Ints) -> VarData:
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


def link_awards(
    block: BlockData, form: Form, scenario: ScenarioArrays, pieces: Sequence[Sequence[Piece]]
) -> None:
    """An offer's bound can be far above the demand, so each product also gets a row in terms of that."""
    awards, pair_of = block.model()._awards, form.awards.of_offer
    supply = [[(1.0, spot)] for spot in block.spot.values()]
    for offer, (product, own) in enumerate(zip(form.offers.product.tolist(), pieces, strict=True)):
        units, most = [(1.0, piece.units) for piece in own], max((piece.most for piece in own), default=0.0)
        if pair_of[offer] >= 0:
            block.linking.add(linear([*units, (-most, awards[pair_of[offer]])]) <= 0)
            units = [(float(min(most, scenario.demand[0, product])), awards[pair_of[offer]])]
        supply[product] += units
    for product in np.unique(form.awards.product).tolist():
        block.linking.add(linear(supply[product]) >= float(scenario.demand[0, product]))
