"""`solve_model` solves the model that it is given, or refuses an edit by name."""

import copy
import json

import h5py
import openpyxl
import pyomo.environ as pyo
import pytest

import stochtqd
from stochtqd import Break, InputError, Offer, Problem, Product, Scenarios, Supplier, Tier, UnsupportedError
from stochtqd.models.extensive import FORMULATIONS
from tests.command_line import run
from tests.examples import bolts


def swing(capacity=200, **changes):
    """Buying each scenario's demand costs 105 on average."""
    return Problem(
        products=[Product("bolts", 100, 4)],
        offers=[Offer("Acme", "bolts", 1, capacity)],
        scenarios=Scenarios(demand={"bolts": [60, 150]}),
    ).replace(**changes)


def line(model, scenario):
    return model.scenario[scenario].buy["Acme", 1, "bolts"]


def bought(model, scenario):
    return sum(model.scenario[scenario].buy.values())


def same_purchases(model):
    model.same_purchases = pyo.Constraint(expr=bought(model, 1) == bought(model, 2))
    return model


def proved(model, **settings):
    result = stochtqd.solve_model(model, gap=0, **settings)
    assert result.status == "optimal"
    return pytest.approx(result.objective)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_both_scenarios_buy_the_same(formulation):
    result = stochtqd.solve_model(same_purchases(stochtqd.build_model(swing(), formulation=formulation)))
    assert (result.status, result.objective, result.bound) == (
        "optimal",
        pytest.approx(150),
        pytest.approx(150),
    )
    assert result.purchases()["units"].tolist() == pytest.approx([150, 150])
    assert result.options["edits"] == ["row same_purchases"]


def test_a_changed_bill_is_refused_by_name():
    model = stochtqd.build_model(swing())
    model.scenario[1].bill.expr += 1000
    with pytest.raises(UnsupportedError, match=r"scenario\[1\].bill: this expression was changed"):
        stochtqd.solve_model(model)
    model.scenario[1].bill.expr -= 1000
    assert proved(model) == 105


def row(rule):
    return lambda model: model.add_component("mine", pyo.Constraint(expr=rule(model)))


def one_order(model):
    model.order = pyo.Var()
    model.mine = pyo.Constraint([1, 2], rule=lambda m, s: line(m, s) == m.order)


def full_pallets(model):
    model.pallets = pyo.Var([1, 2], domain=pyo.NonNegativeIntegers)
    model.mine = pyo.Constraint([1, 2], rule=lambda m, s: line(m, s) == 80 * m.pallets[s])


def whole_units(model):
    line(model, 1).domain = pyo.Integers
    line(model, 1).setlb(70.5)


def more_demand(model):
    model.scenario[1].demand[1].set_value(model.scenario[1].demand[1].body >= 60.5)


@pytest.mark.parametrize("capacity", [200, 1e9, None])
@pytest.mark.parametrize(
    ("edit", "cost"),
    [
        pytest.param(same_purchases, 150, id="a row across scenarios"),
        pytest.param(row(lambda m: line(m, 1) >= 180), 165, id="a row beyond the demand"),
        pytest.param(lambda m: line(m, 1).setlb(180), 165, id="a lower bound"),
        pytest.param(lambda m: line(m, 1).fix(180), 165, id="a fixed purchase"),
        pytest.param(lambda m: line(same_purchases(m), 1).setub(60), 240, id="a bound equal to the cap"),
        pytest.param(lambda m: line(same_purchases(m), 1).setub(100), 200, id="a bound above the cap"),
        pytest.param(lambda m: line(m, 1).setub(None), 105, id="no bound"),
        pytest.param(lambda m: m.contract["Acme"].fix(1e-9), 420, id="a contract fixed as a solver left it"),
        pytest.param(one_order, 150, id="a free variable"),
        pytest.param(full_pallets, 120, id="whole variables"),
        pytest.param(whole_units, 110.5, id="a narrower domain"),
        pytest.param(more_demand, 105.25, id="a tightened row"),
        pytest.param(row(lambda m: m.scenario[1].spot["bolts"] >= 10), 120, id="the spot market"),
        pytest.param(row(lambda m: m.scenario[1].bill == m.scenario[2].bill), 150, id="equal bills"),
        pytest.param(row(lambda m: m.expected_cost >= 130), 130, id="a least cost"),
        pytest.param(row(lambda m: line(m, 1) + line(m, 2) >= 350), 175, id="a total"),
    ],
)
def test_an_edit_is_honoured(edit, cost, capacity):
    edit(model := stochtqd.build_model(swing(capacity)))
    assert proved(model) == cost


@pytest.mark.parametrize("capacity", [1e9, None])
def test_rows_that_give_no_bound_get_one_from_the_cost(capacity):
    offers = [Offer("Acme", "bolts", 1, capacity), Offer("Bolton", "bolts", 0.5, capacity)]
    problem = swing(offers=offers, suppliers=[Supplier("Acme"), Supplier("Bolton", 100)])
    assert proved(same_purchases(stochtqd.build_model(problem))) == 150


def test_free_goods_without_any_bound_are_refused():
    offers = [Offer("Acme", "bolts", 0), Offer("Bolton", "bolts", 0)]
    with pytest.raises(UnsupportedError, match=r"any number of units of 'Acme' / 'bolts'.* capacity"):
        stochtqd.solve_model(same_purchases(stochtqd.build_model(swing(offers=offers, suppliers=[]))))


def test_a_price_break_that_only_a_row_makes_useful():
    offers = [Offer("Acme", "bolts", 1, breaks=[Break(170, 0.9)])]
    model = stochtqd.build_model(swing(offers=offers), formulation="totals")
    line(model, 1).setlb(165)
    assert proved(model) == (153 + 150) / 2


def test_a_bill_is_not_raised_by_the_price_before_a_break():
    offers = [Offer("Acme", "bolts", 1, multiple=10, breaks=[Break(100, 0.5)])]
    model = stochtqd.build_model(swing(offers=offers))
    model.mine = pyo.Constraint(expr=model.scenario[1].bill == 100)
    assert proved(model) == (100 + 75) / 2


def test_the_spot_market_covers_only_what_is_missing():
    model = stochtqd.build_model(swing())
    model.scenario[1].spot["bolts"].setlb(10)
    line(model, 1).setlb(60)
    result = stochtqd.solve_model(model)
    assert result.status == "infeasible" and "only what is missing" in result.message


def test_a_tier_out_of_reach_stays_so():
    model = stochtqd.build_model(swing(tiers=[Tier("Acme", 0), Tier("Acme", 500, rebate=50)]))
    model.tier["Acme", 2].bounds = 1, 1
    assert stochtqd.solve_model(model).status == "infeasible"


def test_cvar_can_be_bounded_only_from_above():
    model = same_purchases(stochtqd.build_model(swing(risk_weight=0.5)))
    model.mine = pyo.Constraint(expr=model.cvar <= 150)
    assert proved(model) == 150
    model.mine.set_value(model.adjusted_cost >= 200)
    with pytest.raises(UnsupportedError, match=r"mine: .* only be bounded from above"):
        stochtqd.solve_model(model)


def loosened_row(model):
    model.scenario[1].demand[1].set_value(model.scenario[1].demand[1].body >= 10)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: m.activation_cost.set_value(5), "activation_cost: this expression was changed"),
        (lambda m: m.expected_cost.set_value(m.scenario[1].bill), "expected_cost: this expression"),
        (lambda m: m.adjusted_cost.set_value(2 * m.cvar), "adjusted_cost: this expression"),
        (lambda m: m.del_component("objective"), "objective: it was changed"),
        (lambda m: m.scenario[2].demand.deactivate(), r"scenario\[2\].demand: .* deactivated"),
        (lambda m: m.scenario[2].deactivate(), r"scenario\[2\].* deactivated"),
        (lambda m: m.del_component("one_tier"), "one_tier: .* removed"),
        (loosened_row, r"scenario\[1\].demand\[1\]: .* tightened"),
        (lambda m: line(m, 2).setub(500), r"scenario\[2\].buy\[Acme,1,bolts\]: its bounds were loosened"),
        (lambda m: setattr(m.contract, "domain", pyo.UnitInterval), r"contract\[Acme\]: .* relaxed"),
        (lambda m: m.contract.fix(), r"contract\[Acme\]: it is fixed without a value"),
        (lambda m: m.threshold.fix(0), "threshold: this variable is internal"),
        (row(lambda m: m.excess[1] <= 3), r"mine: it refers to excess\[1\]"),
        (row(lambda m: m.clone().contract["Acme"] == 1), "mine: a variable is not part of the model"),
        (lambda m: setattr(m, "problem", swing()), "model.problem: it was replaced"),
    ],
)
def test_what_the_checker_cannot_price_is_refused_by_name(edit, words):
    edit(model := stochtqd.build_model(swing(100, risk_weight=0.5), formulation="compact"))
    with pytest.raises(InputError, match=words):
        stochtqd.solve_model(model)


@pytest.mark.parametrize("copied", [pyo.ConcreteModel.clone, copy.deepcopy])
def test_a_copy_has_its_own_edits(copied):
    model = stochtqd.build_model(swing())
    assert "edits" not in stochtqd.solve_model(copied(model)).options
    edited = same_purchases(copied(model))
    assert proved(copied(edited)) == 150
    line(edited, 1).setub(60)
    assert proved(copied(edited)) == 240
    assert proved(model) == 105


def test_each_solve_sees_the_edits_of_its_moment():
    model = stochtqd.build_model(swing())
    model.least = pyo.Param(initialize=100, mutable=True)
    model.mine = pyo.Constraint(expr=line(model, 1) >= model.least)
    assert proved(model) == 125
    model.least = 200
    assert proved(model) == 175
    model.mine.deactivate()
    cap = line(model, 1).ub
    line(model, 1).setub(50)
    assert proved(model) == 120
    line(model, 1).setub(cap)
    assert "edits" not in stochtqd.solve_model(model).options


def test_edits_meet_the_constraints_that_the_model_was_built_with():
    def half_each(model):
        return model.units["Acme", "bolts"] == model.units["Bolton", "bolts"], model.bill <= 1000

    problem = swing(offers=[Offer("Acme", "bolts", 1), Offer("Bolton", "bolts", 2)], suppliers=[])
    model = stochtqd.build_model(problem, constraints=half_each)
    options = stochtqd.solve_model(model).options
    assert options["constraints"].endswith("half_each") and "edits" not in options
    line(model, 1).setlb(300)
    assert proved(model) == (900 + 225) / 2
    line(model, 1).setlb(400)
    assert stochtqd.solve_model(model).status == "infeasible"


def test_a_named_solver_loads_its_values_into_the_given_model():
    one_order(model := stochtqd.build_model(swing()))
    assert proved(model, solver="appsi_highs") == 150
    assert [pyo.value(item) for item in (model.order, line(model, 1), model.objective)] == [150] * 3


def test_the_edits_are_named_briefly():
    model = stochtqd.build_model(bolts())
    model.scenario[1].buy["Acme", 1, "bolts"].setub(70)
    model.contract["Acme"].fix(1)
    model.spare = pyo.Var(range(50))
    for number in range(12):
        model.scenario[2].capacity.add(model.spare[number] <= 1)
    edits = json.loads(json.dumps(stochtqd.solve_model(model).options["edits"]))
    assert edits[:2] == ["value of contract[Acme]", "bounds of scenario[1].buy[Acme,1,bolts]"]
    assert (len(edits), edits[-1]) == (11, "and 5 more")


@pytest.fixture
def edited_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stochtqd.solve_model(same_purchases(stochtqd.build_model(swing()))).save("edited.h5")
    return "edited.h5"


def test_every_view_of_a_run_names_its_edits(edited_run, tmp_path):
    assert stochtqd.load(edited_run).shaped_by == ("row same_purchases",)
    with h5py.File(edited_run) as file:
        assert (file.attrs["version"], file.attrs["shaped_by"]) == (3, '["row same_purchases"]')
    assert "row same_purchases" in run("show", edited_run, "--award", "award.xlsx").out
    assert ("shaped_by", "row same_purchases") in {
        row[:2] for row in openpyxl.load_workbook("award.xlsx")["Summary"].values
    }
    reply = json.loads(run("report", edited_run, "-o", "page.html", "--json").out)
    assert reply["saving"] is None and "row same_purchases" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    "command", ["solve", "analyze", "what-if", "decide -o decided", "evaluate --plan edited.h5"]
)
def test_a_later_command_says_that_it_drops_the_edits(edited_run, command):
    reply = json.loads(run(*command.split(), edited_run, "--json").out)
    assert reply["objective"] == pytest.approx(105) and "shaped_by" not in reply
    assert any("do not apply here: row same_purchases" in text for text in reply["notices"])


def test_an_edited_run_shares_no_page_with_a_plain_one(edited_run):
    stochtqd.analyze(swing(), threads=1).save("plain.h5")
    ended = run("report", edited_run, "plain.h5", "-o", "page.html")
    assert ended.status == 2 and "own" in ended.err
