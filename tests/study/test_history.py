import pytest

import stochtqd
from stochtqd import Offer, Problem, Product
from tests.study.studies import write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STUDY = '[[instances]]\nfile = "p.json"\n[[uncertainty]]\nhistory = "sales.csv"\n'
MAPPED = STUDY + 'history_column = ["Amount=quantity"]\n'


@pytest.fixture
def home(tmp_path):
    problem = Problem(products=[Product("nut", 10, 9)], offers=[Offer("A", "nut", 1)])
    stochtqd.write(problem, tmp_path / "p.json")
    (tmp_path / "sales.csv").write_text("Date,Item,Amount\n2025-01-01,nut,10\n2025-03-31,nut,20\n")
    return tmp_path


def test_a_study_draws_from_a_history(home):
    path = write(home, MAPPED + 'history_period = ["month", "quarter"]')
    rows = stochtqd.run_study(path, home / "out", workers=1).rows
    assert [row["objective"] for row in rows] == pytest.approx([10, 30])
    assert (rows[0]["history"], rows[0]["history_column"]) == ("sales.csv", "Amount=quantity")


def test_the_content_of_a_history_is_part_of_the_id(home):
    def run_id(body):
        return stochtqd.study_status(write(home, body + 'history_period = "month"')).rows[0]["id"]

    first = run_id(MAPPED)
    (home / "b.csv").write_text((home / "sales.csv").read_text())
    assert run_id(STUDY.replace("sales", "b") + 'history_column = {Amount = "quantity"}\n') == first
    (home / "sales.csv").write_text("Date,Item,Amount\n2025-01-01,nut,11\n")
    assert run_id(MAPPED) != first


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (MAPPED, r"uncertainty 1, history: .*sales.csv: cell A3: .*Give history_period"),
        (MAPPED + 'history_period = "monthly"', "uncertainty 1, history_period: 'monthly'"),
        (STUDY.replace("history", "history_sheet"), "history_sheet: it needs a history"),
        (STUDY.replace("sales", "absent"), "absent.csv: there is no such file"),
    ],
)
def test_a_history_is_checked_before_any_work(home, body, message):
    with pytest.raises(stochtqd.InputError, match=message):
        stochtqd.study_status(write(home, body))
