"""Random rows on random problems, against a plain MIP that shares no code and no caps with the package."""

import math
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import stochtqd
from stochtqd import Break, Limit, Offer, Problem, Product, Scenarios, Supplier, Tier
from stochtqd.models.extensive import FORMULATIONS

SUPPLIERS, PRODUCTS, SCENARIOS, TIERS = "AB", "xy", (1, 2), (1, 2)
PLENTY = 2000
"""Far more units than any row here calls for."""
PROBABILITY = {1: 0.25, 2: 0.75}


def random_tender(rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    offers = []
    for supplier, name in product(SUPPLIERS, PRODUCTS):
        price = pick(2, 3, 4, 5)
        # No whole number of packs lands on the break, where two prices would meet.
        breaks, pack = pick((None, None), (None, None), (None, 4), ([Break(pick(8, 14, 26), price / 2)], 3))
        offers.append(Offer(supplier, name, price, pick(None, None, 12, 45), multiple=pack, breaks=breaks))
    return Problem(
        products=[Product(name, 10, pick(6, 9)) for name in PRODUCTS],
        suppliers=[Supplier(name, pick(0, 10, 30)) for name in SUPPLIERS],
        tiers=[
            tier
            for name in SUPPLIERS
            for tier in (Tier(name, 0), Tier(name, pick(10, 20, 40), discount=0.25, rebate=pick(0, 0, 5)))
        ],
        offers=offers,
        scenarios=Scenarios(
            probability=list(PROBABILITY.values()),
            demand={name: rng.integers(0, 20, 2).tolist() for name in PRODUCTS},
        ),
        limits=pick([], [], [Limit("least", "units", suppliers=["B"], min=6)]),
        rules={
            "recourse": pick("locked", "flexible"),
            "integer": pick(False, False, True),
            "risk_weight": pick(0, 0, 0.5),
            "risk_level": 0.5,
        },
    )


def plain_model(problem):
    """It has the components that the manual names."""
    rules, model = problem.rules, pyo.ConcreteModel()
    model.contract, model.rows = pyo.Var(list(SUPPLIERS), domain=pyo.Binary), pyo.ConstraintList()
    model.tier, model.scenario = pyo.Var(list(SUPPLIERS), TIERS, domain=pyo.Binary), pyo.Block(SCENARIOS)
    model.switches, model.amounts = pyo.VarList(domain=pyo.Binary), pyo.VarList(bounds=(0, None))
    model.counts, add = pyo.VarList(domain=pyo.NonNegativeIntegers), model.rows.add
    for number, block in model.scenario.items():
        block.tier = pyo.Var(list(SUPPLIERS), TIERS, domain=pyo.Binary)
        block.spot, block.buy = pyo.Var(list(PRODUCTS), bounds=(0, None)), {}
        tier = model.tier if rules.recourse == "locked" else block.tier
        bill = sum(row.spot_price * block.spot[row.product] for row in problem.products)
        for name in SUPPLIERS:
            chosen, ladder = tier[name, 1] + tier[name, 2], [t for t in problem.tiers if t.supplier == name]
            add(
                chosen == model.contract[name]
                if rules.recourse == "locked"
                else chosen <= model.contract[name]
            )
            for index, step, end in zip(TIERS, ladder, (ladder[1].min, PLENTY), strict=True):
                for offer in (offer for offer in problem.offers if offer.supplier == name):
                    whole = offer.multiple or rules.integer
                    amounts = [(offer.multiple or 1) * (model.counts if whole else model.amounts).add()]
                    value = offer.price * amounts[0]
                    for lower in offer.breaks or ():
                        amounts.append(offer.multiple * model.counts.add())
                        value, beyond = value + lower.price * amounts[1], model.switches.add()
                        add(amounts[0] <= lower.min * (1 - beyond))
                        add(amounts[1] >= lower.min * beyond)
                        add(amounts[1] <= PLENTY * beyond)
                    block.buy[name, index, offer.product] = sum(amounts)
                    add(sum(amounts) <= (offer.capacity or PLENTY))
                    bill += (1 - step.discount) * value
                total = sum(block.buy[name, index, item] for item in PRODUCTS)
                add(total >= step.min * tier[name, index])
                add(total <= end * tier[name, index])
                bill -= step.rebate * tier[name, index]
        for item in PRODUCTS:
            need, short = problem.to_dict()["scenarios"][number - 1]["demand"][item], model.switches.add()
            supply = block.spot[item] + sum(units for key, units in block.buy.items() if key[2] == item)
            add(supply >= need)
            add(supply <= need + PLENTY * (1 - short))
            add(block.spot[item] <= need * short)
        for limit in problem.limits:
            add(sum(units for key, units in block.buy.items() if key[0] == "B") >= limit.min)
        block.bill = pyo.Expression(expr=bill)
    model.threshold, model.excess = pyo.Var(), pyo.Var(SCENARIOS, bounds=(0, None))
    for number, block in model.scenario.items():
        add(model.excess[number] >= block.bill - model.threshold)
    mean = sum(share * model.scenario[number].bill for number, share in PROBABILITY.items())
    tail = model.threshold + sum(share * model.excess[number] for number, share in PROBABILITY.items()) / 0.5
    fees = sum(row.activation_cost * model.contract[row.supplier] for row in problem.suppliers)
    model.objective = pyo.Objective(expr=fees + (1 - rules.risk_weight) * mean + rules.risk_weight * tail)
    return model


def add_random_rows(model, seed):
    rng = np.random.default_rng([seed, 1])

    def pick(*options):
        return options[rng.integers(len(options))]

    def amount(kind, number):
        """The units of an offer, a supplier or a product, the spot market, or the bill."""
        block = model.scenario[number]
        if kind == "bill":
            return block.bill / 4
        if kind[0] == "spot":
            return block.spot[kind[1]]
        return sum(units for key, units in block.buy.items() if key[0] in kind[0] and key[2] in kind[1])

    def any_kind():
        units = pick("A", "B", "AB"), pick("x", "y", "xy")
        return pick(units, units, units, units, ("spot", pick(*PRODUCTS)), "bill")

    model.mine, model.free = pyo.ConstraintList(), pyo.VarList()
    model.whole = pyo.VarList(domain=pyo.NonNegativeIntegers)
    for _ in range(pick(1, 2, 2, 3)):
        kind, (here, there), level = any_kind(), pick((1, 2), (2, 1)), pick(5, 15, 30)
        first, second = amount(kind, here), amount(kind, there)
        free, whole = model.free.add(), model.whole.add()
        for row in pick(
            [first == second],
            [first >= level],
            [first <= level],
            [first + second >= 3 * level],
            [first >= pick(0.5, 2) * amount(any_kind(), there)],
            [first >= level * model.contract[pick(*SUPPLIERS)]],
            [first == free, second <= free, second >= free - 2],
            [first == 7 * whole],
        ):
            model.mine.add(row)
    return model


@pytest.mark.parametrize("seed", range(60))
def test_random_rows_cost_what_they_cost_in_a_plain_model(seed):
    problem = random_tender(np.random.default_rng(seed))
    plain, solver = add_random_rows(plain_model(problem), seed), pyo.SolverFactory("appsi_highs")
    found = solver.solve(plain, load_solutions=False, options={"mip_rel_gap": 0})
    optimum = found.problem.upper_bound if pyo.check_optimal_termination(found) else math.inf

    model = stochtqd.build_model(problem, formulation=FORMULATIONS[seed % len(FORMULATIONS)])
    try:
        result = stochtqd.solve_model(add_random_rows(model, seed), gap=1e-7)
    except stochtqd.UnsupportedError as error:
        # No plan, and so no cost, can bound an offer without a capacity.
        assert optimum == math.inf and "needs a bound" in str(error)
        return
    if optimum == math.inf:
        assert result.status == "infeasible"
    else:
        assert (result.status, result._bill.adjusted_cost) == ("optimal", pytest.approx(optimum, abs=1e-3))
