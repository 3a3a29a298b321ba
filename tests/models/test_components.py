"""Each kind of Pyomo component is kept or refused, in a whole model and in a scenario's constraints."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

import stochtqd
from stochtqd import UnsupportedError
from tests.examples import bolts

AT_TIER_ONE = pytest.approx(318)


def sos(model):
    model.pair = pyo.Var([1, 2], bounds=(0, 1))
    model.extra = pyo.SOSConstraint(var=model.pair, sos=1)


def disjunction(model):
    model.extra = Disjunction(expr=[[model.tier["Acme", 2] == 0], [model.contract["Acme"] == 0]])


def logical(model):
    model.high = pyo.BooleanVar()
    model.high.associate_binary_var(model.tier["Acme", 2])
    model.extra = pyo.LogicalConstraint(expr=~model.high)


def piecewise(model, form="SOS2"):
    model.x, model.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 1))
    model.same = pyo.Constraint(expr=model.x == model.tier["Acme", 2])
    model.extra = pyo.Piecewise(
        model.y, model.x, pw_pts=[0, 1, 2], f_rule=[0, 5, 0], pw_constr_type="EQ", pw_repn=form
    )


def complementarity(model):
    model.extra = Complementarity(expr=complements(model.tier["Acme", 2] >= 0, model.contract["Acme"] >= 0))


def second_objective(model):
    model.extra = pyo.Objective(expr=model.contract["Acme"])


def gaps(model):
    model.levels = pyo.Set(initialize=[0, 5, 7])
    model.extra = pyo.Var(domain=model.levels)


def in_a_block(model):
    model.extra = pyo.Block()
    sos(model.extra)


def as_whole_model(add):
    add(model := stochtqd.build_model(bolts()))
    return stochtqd.solve_model(model)


def as_constraints(add):
    return stochtqd.solve(bolts(), constraints=add)


both_ways = pytest.mark.parametrize("solved", [as_whole_model, as_constraints])


@both_ways
@pytest.mark.parametrize(
    "add", [sos, disjunction, logical, piecewise, complementarity, second_objective, gaps, in_a_block]
)
def test_what_is_not_linear_is_refused_by_name(solved, add):
    with pytest.raises(UnsupportedError, match=r"extra(\.extra)?: "):
        solved(add)


@both_ways
@pytest.mark.parametrize(
    ("add", "cure"), [(disjunction, "gdp.bigm"), (logical, "contrib.logical_to_disjunctive")]
)
def test_the_cure_that_the_message_names_works(solved, add, cure):
    with pytest.raises(UnsupportedError, match=cure):
        solved(add)

    def transformed(model):
        add(model)
        pyo.TransformationFactory(cure).apply_to(model)

    assert solved(transformed).objective == AT_TIER_ONE


@both_ways
def test_a_piecewise_function_in_binaries_is_kept(solved):
    assert solved(lambda model: piecewise(model, "INC")).objective == AT_TIER_ONE


@both_ways
def test_a_deactivated_component_is_no_fault(solved):
    assert solved(lambda model: sos(model) or model.extra.deactivate()).objective == pytest.approx(304.4)


def test_a_file_keeps_an_sos_and_refuses_a_disjunction(tmp_path):
    sos(model := stochtqd.build_model(bolts()))
    stochtqd.write_model(model, tmp_path / "model.lp")
    assert "S1::" in (tmp_path / "model.lp").read_text()
    disjunction(model := stochtqd.build_model(bolts()))
    with pytest.raises(UnsupportedError, match="extra: this Disjunction"):
        stochtqd.write_model(model, tmp_path / "model.mps")
