import pytest

import stochtqd
from stochtqd.instances.families import FAMILIES
from tests.shared_data import SHARED, needs_shared

# Two warehouses with fixed costs of 100 and 150, and customers who need 10 and 30 units.
DEPOTS = "2 2\n40 100\n40 150\n10 20 50\n30 90 60\n"


@pytest.fixture
def depots(tmp_path):
    (path := tmp_path / "depots.txt").write_text(DEPOTS)
    return path


def optimum(**settings):
    result = stochtqd.solve(stochtqd.generate("bdp", **settings), method="ef", gap=1e-9)
    assert result.status == "optimal"
    return result.objective


def test_a_baskets_discounts_grow_to_the_top_tier():
    problem = stochtqd.generate("bdp", tiers=4, type_a=0.6, type_b=0.3)
    for row in problem.suppliers:
        own = [tier for tier in problem.tiers if tier.supplier == row.supplier]
        assert row.basis == "value"
        assert [tier.discount for tier in own] == [0, 0.1, 0.2, 0.3]
        assert [tier.rebate / row.activation_cost for tier in own] == pytest.approx([0, 0.2, 0.4, 0.6])
        assert own[-1].min < sum(o.price * o.capacity for o in problem.offers if o.supplier == row.supplier)


def test_stock_limits_and_whole_units_are_switches():
    plain, other = stochtqd.generate("bdp"), stochtqd.generate("bdp", stock=False, integer=True)
    assert all(offer.capacity for offer in plain.offers)
    assert all(offer.capacity is None for offer in other.offers)
    assert (plain.rules.integer, other.rules.integer) == (False, True)


@pytest.mark.parametrize("tiers", [1, 3])
@pytest.mark.parametrize(("suppliers", "products"), [(1, 1), (1, 30), (9, 1), (3, 4)])
def test_any_basket_is_feasible(suppliers, products, tiers):
    assert optimum(suppliers=suppliers, products=products, tiers=tiers, integer=True) > 0


@pytest.mark.parametrize("demand_range", [None, 1, 1000])
@pytest.mark.parametrize(
    ("type_a", "type_b", "start", "cost"),
    [
        (0, 0, 100, 100 + 110),
        (0.25, 0, 100, 75 + 110),
        (0, 0.1, 100, 100 + 99),
        (0.5, 0.1, 100, 50 + 99),
        (1, 0, 120, 120),  # Buys beyond the demand, and beyond the file's stand-in for "unlimited".
        (1, 0, 500, 100 + 110),
    ],
)
def test_discounts_over_a_warehouse_file(depots, type_a, type_b, start, cost, demand_range):
    settings = {"type_a": type_a, "type_b": type_b, "breakpoint": start, "demand_range": demand_range}
    assert optimum(warehouses=depots, **settings) == pytest.approx(cost)


def test_real_capacities_stay_and_forbid_rescaling(depots):
    depots.write_text(DEPOTS.replace("40", "capacity"))
    problem = stochtqd.generate("bdp", warehouses=depots, warehouse_capacity=25)
    assert [row.max_total for row in problem.suppliers] == [25, 25]
    with pytest.raises(stochtqd.InputError, match="uncapacitated"):
        stochtqd.generate("bdp", warehouses=depots, warehouse_capacity=25, demand_range=1)


@needs_shared
def test_cap131_without_discounts_has_its_published_optimum():
    path = SHARED / "data" / "orlib" / "cap131.txt"
    assert optimum(warehouses=path) == pytest.approx(793439.562, abs=0.01)


def test_the_paper_set_is_table_4(depots):
    problems = stochtqd.generate_set("bdp", warehouses=depots)
    assert len(problems) == 14
    assert problems["A75-B10"].tiers[1] == stochtqd.Tier("W1", 50_000, discount=0.1, rebate=75)


@pytest.mark.parametrize(
    ("family", "settings", "words"),
    [
        ("bdp", {"breakpoint": 5}, "needs a warehouse file"),
        ("bdp", {"warehouses": "depots.txt", "suppliers": 3}, "for random baskets"),
        ("bdp", {"warehouses": "absent.txt"}, "absent.txt"),
        ("bdp", {"warehouses": __file__}, "not a warehouse file"),
        ("bdp", {"warehouses": 3}, "not a path"),
        ("bdp", {"type_a": 25}, "0.3 for 30%"),
        ("bdp", {"type_b": 1}, "below 1"),
        ("ctqd", {"class_": 3}, "Use 1 or 2"),
        ("tqd", {"tiers": 21}, "20 or fewer"),
        ("tqd", {"variant": "market_share"}, "market-share"),
    ],
)
def test_bad_settings_name_the_cure(family, settings, words):
    with pytest.raises(stochtqd.InputError, match=words):
        stochtqd.generate(family, **settings)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_seed_decides(family):
    assert stochtqd.generate(family, seed=1) == stochtqd.generate(family, seed=1) != stochtqd.generate(family)
