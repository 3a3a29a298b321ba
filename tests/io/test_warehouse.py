import pytest

import stochtqd
from stochtqd import InputError, Product, Supplier
from tests.shared_data import SHARED, needs_shared, orlib_optima

OR_LIBRARY = " 2 3\n 50 7500.\n 60 0.\n 10\n 20.5 30\n 20\n 60 0\n 0\n 7 8\n"
OPEN_CAPACITY = OR_LIBRARY.replace(" 50 ", " capacity ")
UFLLIB = "FILE: invented.txt\n2 3 0\n1 300 1 2 3\n2 200 4 5 6\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "warehouses.txt"
        path.write_bytes(text.encode())
        return stochtqd.read(path, **options)

    return read


def test_or_library_costs_become_unit_prices(read):
    problem = read(OR_LIBRARY)
    assert problem.suppliers == (Supplier("W1", 7500, max_total=50), Supplier("W2", 0, max_total=60))
    assert problem.products == (Product("C1", 10), Product("C2", 20), Product("C3", 0))
    assert {(o.supplier, o.product): o.price for o in problem.offers if o.price} == {
        ("W1", "C1"): 2.05,
        ("W2", "C1"): 3,
        ("W1", "C2"): 3,
    }


def test_the_word_capacity_takes_the_given_number(read):
    assert read(OPEN_CAPACITY, warehouse_capacity=50) == read(OR_LIBRARY)


@pytest.mark.parametrize("text", [UFLLIB, UFLLIB.split("\n", 1)[1]])
def test_ufllib_has_unit_demands_and_no_capacities(read, text):
    problem = read(text)
    assert problem.suppliers == (Supplier("W1", 300), Supplier("W2", 200))
    assert [row.demand for row in problem.products] == [1, 1, 1]
    assert {(o.supplier, o.product): o.price for o in problem.offers} == {
        (f"W{i + 1}", f"C{k + 1}"): 3 * i + k + 1 for i in range(2) for k in range(3)
    }


@pytest.mark.parametrize("text", [OR_LIBRARY, UFLLIB])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", " \n\n"])
def test_line_ends_tabs_and_marks_do_not_matter(read, text, line_end):
    assert read("\ufeff" + text.replace(" ", "\t").replace("\n", line_end) + "\x1a") == read(text)


@pytest.mark.parametrize(
    ("text", "capacity", "message"),
    [
        (OR_LIBRARY[:-3], None, "line 9: the file ends before a cost of customer 3"),
        (OR_LIBRARY + "9", None, "line 10: there are more numbers"),
        (OR_LIBRARY.replace("20.5", "20,5"), None, "line 5: a cost of customer 1 is '20,5'"),
        (OR_LIBRARY.replace("7500.", "-1").replace("8", "nan"), None, r"line 2: .*\n.*line 9: "),
        (OPEN_CAPACITY, None, "line 2: .* Give it with --warehouse-capacity"),
        (OPEN_CAPACITY, -1, "--warehouse-capacity: -1 is negative"),
        (OR_LIBRARY, 5, "gives its own capacities"),
        (UFLLIB, 5, "has no capacities"),
        ("{}", 5, "only for OR-Library"),
        (UFLLIB.replace("1 2 3", "1 2"), None, "line 4: facility 2 should start here"),
        (UFLLIB.replace("3 0", "3 9"), None, "line 2: the header"),
        ("999999999999 1\n", None, "suppliers: .* above the limit"),
        ("90000 90000\n", None, "offers: .* above the limit"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, text, capacity, message):
    with pytest.raises(InputError, match=rf"warehouses\.txt: .*{message}"):
        read(text, warehouse_capacity=capacity)


@needs_shared
def test_the_small_or_library_files_open():
    files = orlib_optima()
    assert len(files) == 37
    for path, _ in files:
        problem = stochtqd.read(path)
        assert len(problem.suppliers) in (16, 25, 50)
        assert len(problem.offers) == 50 * len(problem.suppliers)
        assert sum(row.demand for row in problem.products) == 58268


@needs_shared
def test_a_published_ufllib_file_opens():
    problem = stochtqd.read(SHARED / "data" / "uniform" / "123UnifS.txt")
    assert (len(problem.suppliers), len(problem.products), len(problem.offers)) == (100, 100, 10_000)
    assert {row.activation_cost for row in problem.suppliers} == {3000}


@needs_shared
def test_capa_asks_for_its_capacity():
    with pytest.raises(InputError, match="Give it with --warehouse-capacity"):
        stochtqd.read(SHARED / "data" / "orlib" / "capa.txt")
