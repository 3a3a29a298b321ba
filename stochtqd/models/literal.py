"""Purchases as the CTQD-AC paper prints them: a first-stage amount, and a signed change in each scenario."""

import pyomo.core as pyo

from stochtqd.models.scenario import ScenarioBlock


def add_signed_changes(scenario: ScenarioBlock, nominal: ScenarioBlock, locked: bool) -> None:
    block, planned = scenario.block, nominal.block.buy
    keys = list(scenario.most)
    block.more, block.less = scenario.units(), nominal.units()
    block.buys_more = pyo.Var(keys, domain=pyo.Binary)
    block.buys_less = pyo.Var(keys, domain=pyo.Binary)
    block.buy = pyo.Expression(keys, rule=lambda _, *key: planned[key] + block.more[key] - block.less[key])
    block.signs = pyo.ConstraintList()
    for key in keys:
        block.signs.add(block.less[key] <= planned[key])
        block.signs.add(block.more[key] <= scenario.most[key] * block.buys_more[key])
        block.signs.add(block.less[key] <= nominal.most[key] * block.buys_less[key])
        may_change = scenario.tier[key[:2]] if locked else 1
        block.signs.add(block.buys_more[key] + block.buys_less[key] <= may_change)
