from datetime import date, datetime

import pytest

from stochtqd import InputError
from stochtqd.core.cells import CellError
from stochtqd.io.sheets.dates import Dates, is_date

FORMS = (
    "2025-03-21|2025/3/21|2025.03.21|2025-03-21 09:30|2025-03-21T23:30:00.123+01:00|2025-03-21T09:30:00Z|"
    "2025-03-21 09:30:00 UTC|21.03.2025|21. 3. 2025|21.03.25 9:30 Uhr|21/03/2025|21-03-2025|3/21/25|"
    "3/21/2025 9:30:00\u202fPM|20250321|20250321093000|21-Mar-25|21MAR2025|March 21st, 2025|2025-Mar-21|"
    "Friday, March 21, 2025|Fr, 21.03.2025|21. März 2025|21 mars 2025|21 de marzo de 2025|21 mrt. 2025|"
    "2025年3月21日"
)


@pytest.mark.parametrize("cell", [*FORMS.split("|"), 20250321.0, date(2025, 3, 21), datetime(2025, 3, 21, 9)])
def test_forms(cell):
    assert is_date(cell) and Dates([cell]).read(cell) == date(2025, 3, 21)


@pytest.mark.parametrize(
    "cell", ["soon", "2025", "2025-03", "Mar-25", "Mar 2025", "2025-02-30", "1.2.3", "12.5", 45000.0, True]
)
def test_what_is_no_date(cell):
    assert not is_date(cell)
    with pytest.raises(CellError, match=r"not a date.*--date-order"):
        Dates([cell]).read(cell)


@pytest.mark.parametrize(
    ("other", "order", "month"), [("13/01/25", None, 2), ("1/13/25", None, 1), (None, "mdy", 1)]
)
def test_other_cells_or_the_flag_give_the_order(other, order, month):
    dates = Dates(["01/02/25", other], order)
    assert dates.read("01/02/25").month == month and dates.read(None) is None


@pytest.mark.parametrize("others", [[], ["13/01/2025", "01/13/2025"]])
def test_an_open_order_is_asked_for(others):
    dates = Dates(["01/02/2025", *others], flag="--order")
    assert dates.readings("01/02/2025") == [date(2025, 2, 1), date(2025, 1, 2)]
    assert dates.read("02/02/2025") == date(2025, 2, 2)
    with pytest.raises(CellError, match="2025-02-01 with --order dmy, or 2025-01-02 with --order mdy"):
        dates.read("01/02/2025")


def test_dots_put_the_day_first():
    assert Dates(["01.02.2025"]).read("01.02.2025") == date(2025, 2, 1)


def test_a_short_year_may_be_first():
    cells = ["24-03-01", "24-03-30"]
    with pytest.raises(CellError, match="--date-order ymd"):
        Dates(cells).read(cells[0])
    assert Dates(cells, "ymd").read(cells[0]) == date(2024, 3, 1)


def test_a_wrong_order():
    with pytest.raises(CellError, match="does not fit"):
        Dates([], "mdy").read("13/01/2025")
    with pytest.raises(InputError, match="--date-order"):
        Dates([], "day")
