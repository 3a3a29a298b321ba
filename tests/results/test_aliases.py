from dataclasses import replace

import pytest

import stochtqd
from tests.examples import bolts


def test_released_names_give_the_same_values():
    result = stochtqd.solve(bolts())
    (acme,), (printed,) = result.award.suppliers, result.to_dict()["award"]["suppliers"]
    assert acme.discount_saving == pytest.approx(0.2 * (0.4 * 120 + 0.6 * 150))
    assert acme.saving == printed["saving"] == printed["discount_saving"] == acme.discount_saving
    bought = result.purchases()
    assert list(bought["unit_price"]) == list(bought["price_paid"]) == [1.8, 1.8, 3.0]


def test_what_ifs_take_and_give_rows():
    found = stochtqd.what_if(bolts())
    assert found.rows == found.what_ifs and len(found.rows) > 1
    assert replace(found, rows=found.rows[:1]).what_ifs == replace(found, what_ifs=found.rows[:1]).rows
