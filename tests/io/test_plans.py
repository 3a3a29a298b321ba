import json

import pytest

from stochtqd import Contract, InputError, Offer, Problem, Product, Tier
from stochtqd.core.plan import to_choice, to_contracts
from stochtqd.io.plans import read_contracts

PROBLEM = Problem(
    products=[Product("bolts", 100)],
    offers=[Offer("Acme", "bolts", 2), Offer("Zed", "bolts", 3)],
    tiers=[Tier("Acme"), Tier("Acme", 120)],
)


@pytest.fixture
def load(tmp_path):
    def load(document, problem=PROBLEM):
        path = tmp_path / "plan.json"
        path.write_text(json.dumps(document), encoding="utf-16")
        return to_contracts(problem, to_choice(problem, read_contracts(path)))

    return load


def test_the_output_of_a_run_is_a_plan(load):
    rows = [{"supplier": "Zed"}, {"supplier": "Acme", "tier": 2, "spend": 216}]
    assert load({"status": "optimal", "contracts": rows}) == (Contract("Acme", 2), Contract("Zed", 1))
    assert load({"contracts": []}) == ()


@pytest.mark.parametrize("tier", [None, 2])
def test_flexible_contracts_have_no_tier(load, tier):
    document = {"contracts": [{"supplier": "Acme", "tier": tier}]}
    assert load(document, PROBLEM.replace(recourse="flexible")) == (Contract("Acme"),)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ([], "contracts: this list is missing"),
        ({"contracts": None}, "contracts: this list is missing"),
        ({"status": "infeasible", "contracts": []}, "status: this run ended as infeasible"),
    ],
)
def test_a_file_without_a_plan_is_refused(load, document, message):
    with pytest.raises(InputError, match=rf"plan\.json: {message}"):
        load(document)


def test_all_bad_contracts_come_at_once(load):
    rows = [
        ("Acme", "row 1: this is no contract"),
        ({"supplier": "Acne"}, "row 2, supplier: unknown supplier 'Acne'. Did you mean 'Acme'?"),
        ({"supplier": ["Acme"]}, "row 3, supplier: unknown supplier"),
        ({"supplier": "Acme"}, "row 4, tier: tiers are locked"),
        ({"supplier": "Acme", "tier": 0}, "row 5, tier: 'Acme' has no tier 0. Give a tier from 1 to 2"),
        ({"supplier": "Acme", "tier": "2"}, "row 6, tier: '2' is not a number. Write it like 2,"),
        ({"supplier": "Zed"}, None),
        ({"supplier": "Zed"}, "row 8, supplier: 'Zed' is a duplicate"),
    ]
    with pytest.raises(InputError) as caught:
        load({"contracts": [row for row, _ in rows]})
    for fault, message in zip(caught.value.faults, [text for _, text in rows if text], strict=True):
        assert message in fault
