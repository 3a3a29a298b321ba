"""The awards: their variables, the rows that count them, and their links to the purchases."""

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Floats, Ints
from stochtqd.models.linear import linear
from stochtqd.models.price_list import Pieces


def award_variables(form: Form) -> pyo.Var:
    """A binary for each supplier and product that trade only under an award."""
    pairs = zip(form.awards.supplier.tolist(), form.awards.product.tolist(), strict=True)
    return pyo.Var([(form.contracts.names[i], form.products[k]) for i, k in pairs], domain=pyo.Binary)


def add_awards(model: pyo.ConcreteModel, form: Form) -> None:
    """`award[supplier, product]`, and the limits on sources."""
    model.award = award_variables(form)
    model.any_award = pyo.VarList(bounds=(0, 1))
    model.sources = pyo.ConstraintList()
    model._awards = list(model.award.values())
    model._any_awards = {}
    for (supplier, _), award in model.award.items():
        model.sources.add(linear([(1.0, award), (-1.0, model.contract[supplier])]) <= 0)
    for row in form.count_rows:
        count = [(1.0, any_award(model, own)) for own in row.sets]
        if row.most < len(count):
            model.sources.add(linear(count) <= row.most)
        if row.optional:
            # Any one award switches the minimum on.
            for _, awarded in count:
                model.sources.add(linear([*count, (-float(row.least), awarded)]) >= 0)
        elif row.least:
            model.sources.add(linear(count) >= row.least)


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


def link_awards(block: BlockData, form: Form, demand: Floats, pieces: Pieces) -> None:
    """An offer sells only under its award.

    Its bound can be far above the demand, so each product also gets a row in terms of that.
    """
    supply = [[(1.0, spot)] for spot in block.spot.values()]
    for offer, (product, own) in enumerate(zip(form.offers.product.tolist(), pieces, strict=True)):
        units = [(1.0, piece.units) for piece in own]
        if (pair := form.awards.of_offer[offer]) >= 0:
            award = block.model()._awards[pair]
            most = max((piece.most for piece in own), default=0.0)
            block.linking.add(linear([*units, (-most, award)]) <= 0)
            units = [(float(min(most, demand[product])), award)]
        supply[product] += units
    for product in np.unique(form.awards.product).tolist():
        block.linking.add(linear(supply[product]) >= float(demand[product]))
