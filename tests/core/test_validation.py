import itertools
import math
import time

import numpy as np
import pytest

from stochtqd import InputError, Problem, Scenarios
from stochtqd.core import sizes
from stochtqd.core.errors import MOST_FAULTS

BOLTS = {"product": "bolts", "demand": 100}
ACME = {"supplier": "Acme"}
OFFER = {**ACME, "product": "bolts", "price": 2}


def build(**tables):
    return Problem(**{"products": [BOLTS], "offers": [OFFER], **tables})


def faults(**tables):
    with pytest.raises(InputError) as caught:
        build(**tables)
    return caught.value.faults


def rows(base, *changes):
    return [base | change for change in changes]


BAD_CELLS = [
    ("products", "demand", -1, "Use 0 or more"),
    ("products", "demand", math.nan, "Give a finite number"),
    ("products", "demand", 10**400, "Give a finite number"),
    ("products", "demand", 1e16, "Use a larger unit"),
    ("products", "demand", "100", "without quotes"),
    ("products", "demand", True, "is not a number"),
    ("products", "demand", None, "missing. Add it"),
    ("products", "spot_price", math.inf, "Give a finite number"),
    ("products", "product", 7, "Put the name in quotes"),
    ("products", "product", " ", "Give a name"),
    ("products", "product", "x" * 1001, "Shorten it"),
    ("products", "product", "a\ud800", "Retype the name"),
    ("suppliers", "activation_cost", -5, "Use 0 or more"),
    ("suppliers", "basis", "Value", "Did you mean 'value'?"),
    ("suppliers", "schedule", "incremntal", "Did you mean 'incremental'"),
    ("tiers", "discount", 15, "For 15%, write 0.15"),
    ("tiers", "discount", 1, "For 1%, write 0.01"),
    ("tiers", "supplier", "Acne", "Did you mean 'Acme'?"),
    ("offers", "product", "bolt", "Did you mean 'bolts'?"),
    ("offers", "price", -0.01, "Use 0 or more"),
    ("offers", "capacity", math.inf, "Leave it out to mean unlimited"),
    ("offers", "tier_prices", 2, "Write it like [2.0, 1.8]"),
    ("offers", "tier_prices", [2, 1], "one price for each tier"),
    ("offers", "tier_prices", [], "one price for each tier"),
    ("offers", "min_order", -10, "0 or more"),
    ("scenarios", "probability", -1, "Use 0 or more"),
    ("scenarios", "demand", 80, "as {product: value}"),
    ("scenarios", "demand", {"bolt": 80}, "Did you mean 'bolts'?"),
    ("scenarios", "demand", {"bolts": -1}, "Use 0 or more"),
    ("scenarios", "price", {"Acme": 2}, "as {supplier: {product: value}}"),
    ("scenarios", "capacity", {"Acne": {"bolts": 2}}, "Did you mean 'Acme'?"),
]


@pytest.mark.parametrize(("table", "field", "value", "cure"), BAD_CELLS, ids=range(len(BAD_CELLS)))
def test_a_bad_cell_gives_one_fault_with_row_field_and_cure(table, field, value, cure):
    base = {"products": BOLTS, "offers": OFFER, "scenarios": {}}.get(table, ACME)
    (fault,) = faults(**{table: [base | {field: value}]})
    assert fault.startswith(f"{table} row 1, {field}")
    assert cure in fault


@pytest.mark.parametrize(
    ("tables", "place", "cure"),
    [
        ({"products": None}, "products:", "missing. Add it"),
        ({"products": []}, "products:", "Add at least one"),
        ({"offers": None}, "offers:", "missing. Add it"),
        ({"offers": OFFER}, "offers:", "not a list of rows"),
        ({"offers": [["Acme", "bolts", 2]]}, "offers row 1:", "Give fields by name"),
        ({"offers": rows(OFFER, {"capacty": 5})}, "offers row 1:", "Did you mean 'capacity'?"),
        ({"offers": rows(OFFER, {"zzz": 5})}, "offers row 1:", "Use one of: supplier, product"),
        ({"products": [BOLTS, BOLTS]}, "products row 2, product:", "duplicate of row 1"),
        ({"suppliers": [ACME, ACME]}, "suppliers row 2, supplier:", "duplicate of row 1"),
        ({"offers": [OFFER, OFFER]}, "offers row 2, product:", "duplicate of row 1"),
        ({"suppliers": [{"supplier": "ACME "}]}, "offers row 1, supplier:", "Did you mean 'ACME '?"),
        ({"suppliers": rows(ACME, {"min_total": 5, "max_total": 4})}, "suppliers row 1, max_total:", "Swap"),
        ({"tiers": rows(ACME, {"min": 5, "max": 4})}, "tiers row 1, max:", "Swap"),
        ({"tiers": rows(ACME, {"min": 5}, {"min": 5})}, "tiers row 2, min:", "its own min"),
        ({"tiers": rows(ACME, {"min": 50}, {"max": 60})}, "tiers row 2, max:", "Lower max"),
        ({"rules": {"surplus": "no"}}, "rules, surplus:", "true or false"),
        ({"rules": {"max_supplier": 2}}, "rules:", "Did you mean 'max_suppliers'?"),
        ({"rules": {"max_suppliers": 1.5}}, "rules, max_suppliers:", "Round it"),
        ({"rules": {"max_suppliers": "2"}}, "rules, max_suppliers:", "like 2, without quotes"),
        ({"rules": {"min_suppliers": 2, "max_suppliers": 1}}, "rules, max_suppliers:", "Swap"),
        ({"scenarios": [{"probability": 0.4}] * 2}, "scenarios, probability:", "0.8, not 1. Rescale"),
        ({"scenarios": [{}, {"demands": {}}]}, "scenarios row 2:", "Did you mean 'demand'?"),
        ({"scenarios": [{}, 3]}, "scenarios row 2:", "is not an object"),
        ({"scenarios": [{"demand": {"nuts": 1}}] * 500}, "scenarios row 1, demand:", "Add it to products"),
        (
            {
                "products": rows(BOLTS, {}, {"product": "nuts"}),
                "scenarios": [{"price": {"Acme": {"nuts": 1}}}],
            },
            "scenarios row 1, price:",
            "Add the offer",
        ),
        (
            {
                "offers": rows(OFFER, {"price": 0, "tier_prices": [1]}),
                "scenarios": [{"price": {"Acme": {"bolts": 1}}}],
            },
            "scenarios, price",
            "Give the offer a price",
        ),
        (
            {
                "tiers": rows(ACME, {}, {"supplier": "acme", "min": 9}),
                "offers": rows(OFFER, {"tier_prices": [2, 1]}),
            },
            "tiers row 2, supplier:",
            "Did you mean 'Acme'?",
        ),
    ],
)
def test_a_bad_table_gives_one_fault_with_place_and_cure(tables, place, cure):
    (fault,) = faults(**tables)
    assert fault.startswith(place)
    assert cure in fault


def test_faults_of_all_tables_come_at_once():
    found = faults(
        products=rows(BOLTS, {"demand": -1}),
        suppliers=rows(ACME, {"basis": "weight"}),
        tiers=rows(ACME, {"discount": 15}),
        offers=rows(OFFER, {"price": "2", "product": "nuts"}),
        rules={"integer": 1},
        scenarios=[{"probability": 0.5}],
    )
    assert {fault.split(":")[0] for fault in found} == {
        "products row 1, demand",
        "suppliers row 1, basis",
        "tiers row 1, discount",
        "offers row 1, price",
        "offers row 1, product",
        "rules, integer",
        "scenarios, probability",
    }


def test_a_flood_of_faults_is_cut_short():
    found = faults(products=[{"product": f"p{k}", "demand": -1} for k in range(5000)])
    assert len(found) == MOST_FAULTS + 1
    assert "more faults" in found[-1]


def test_messages_are_short_and_escape_control_characters():
    (fault,) = faults(offers=rows(OFFER, {"product": "\x1b[2J" + "x" * 900}))
    assert fault.isprintable()
    assert len(fault) < 200


def test_edge_values_are_accepted():
    problem = build(
        products=rows(BOLTS, {"demand": np.int64(0), "spot_price": None}),
        offers=rows(OFFER, {"price": 0, "capacity": 1e30, "min_order": 0}),
        tiers=rows(ACME, {"max": 5, "rebate": -3}, {"min": 5}),
        scenarios=[{"probability": 0.333333}] * 3,
    )
    assert (problem.products[0].demand, problem.offers[0].capacity, len(problem.scenarios)) == (0, 1e30, 3)


def test_suppliers_that_may_be_slips_give_a_warning(caplog):
    build(offers=rows(OFFER, {}, {"supplier": "acme "}))
    build(suppliers=[ACME], offers=rows(OFFER, {}, {"supplier": "Zed"}))
    twins, unlisted = caplog.messages
    assert "'Acme' and 'acme '" in twins
    assert "without an activation cost: 'Zed'" in unlisted


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: build(products=range(10**12)),
        lambda: build(suppliers=itertools.repeat(ACME)),
        lambda: build(scenarios=range(sizes.MAX_ROWS["scenarios"] + 1)),
        lambda: build(
            products=[BOLTS | {"product": str(k)} for k in range(300)], offers=[], scenarios=[{}] * 10**6
        ),
        lambda: Scenarios(demand={"bolts": np.broadcast_to(1.0, 10**12)}),
    ],
    ids=["sized", "endless", "scenarios", "cells", "columns"],
)
def test_input_beyond_a_size_limit_is_refused_quickly(attempt):
    start = time.process_time()
    with pytest.raises(InputError, match="above the limit of"):
        attempt()
    assert time.process_time() - start < 1
