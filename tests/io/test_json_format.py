import json
from pathlib import Path

import pytest

import stochtqd
from stochtqd import InputError, Offer, Problem, Product, Rules, Supplier, Tier
from stochtqd.core.scenarios import FIELDS
from stochtqd.core.schema import schema
from tests.random_problems import badly_scaled, random_problem

SAMPLE = Path(__file__).parents[1] / "samples" / "problem-v1.json"
TEXT = SAMPLE.read_text(encoding="utf-8")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "problem.json"


def refusal(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError) as caught:
        stochtqd.read(path)
    assert all(line.startswith(f"{path}: ") for line in str(caught.value).splitlines())
    return str(caught.value)


def test_the_version_1_sample_opens_whole():
    header = {"format": "stochtqd-problem", "version": 1}
    assert header | stochtqd.read(SAMPLE).to_dict() == json.loads(TEXT)


LATER = {"groups", "spread", "price_spread", "baseline_price"}
"""The sample is as the first release stored it. The stored runs with limits and a decision have these."""


def test_the_sample_uses_every_field():
    document = json.loads(TEXT)
    for table, kind in {"products": Product, "suppliers": Supplier, "tiers": Tier, "offers": Offer}.items():
        assert set().union(*document[table]) == set(schema(kind)) - LATER
    assert set(document["rules"]) == set(schema(Rules))
    assert set().union(*document["scenarios"]) == {"probability", *FIELDS}


@pytest.mark.parametrize("seed", range(40))
def test_a_written_problem_reads_back_equal(path, seed):
    problem = badly_scaled(random_problem(seed), seed) if seed % 2 else random_problem(seed)
    stochtqd.write(problem, path)
    assert stochtqd.read(path) == problem


@pytest.mark.parametrize("name", ["007", ' a "b" \\ ', "螺栓\n\u2028", "10 k\u2126", "Cafe\u0301"])
def test_names_are_kept_as_given(path, name):
    stochtqd.write(Problem(products=[Product(name, 1 / 3, 1)], offers=[]), path)
    assert stochtqd.read(path).products == (Product(name, 1 / 3, 1),)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_windows_files_are_read_under_any_extension(tmp_path, encoding):
    path = tmp_path / "problem.txt"
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert stochtqd.read(path) == stochtqd.read(SAMPLE)


BAD_FILES = {
    "empty": ("", "the file is empty"),
    "blank": ("\ufeff \n", "the file is empty"),
    "deep": ("[" * 200_000, "nested too deeply"),
    "list": ("[]", "not an object"),
    "code page": (TEXT.encode("cp1252"), "line 10: byte 0xfc is not UTF-8 text. Save the file as UTF-8"),
    "comment": ("// mine\n" + TEXT, "Remove the comment"),
    "fence": (f"```json\n{TEXT}```", "Remove the ``` lines"),
    "title": ("Prices for May\n" + TEXT, "Remove what comes before"),
    "two objects": (TEXT + TEXT, "Remove what follows"),
    "no-break space": (TEXT.replace("  ", "\u00a0", 1), "Remove the invisible character U+00A0"),
    "zero-width space": (TEXT.replace("  ", "\u200b", 1), "Remove the invisible character U+200B"),
    "backslash": (TEXT.replace("007", "M8\\20"), "Write a backslash as two"),
    "quotes": (TEXT.replace('"', "'"), "straight double quotes"),
    "comma": (TEXT.replace("40}", "40,}"), "Remove the comma"),
    "decimal comma": (TEXT.replace("3.5", "3,5"), "line 5, column"),
    "repeat": (TEXT.replace("40}", '40, "demand": 4}'), "duplicate field 'demand', with 40 and 4"),
    "nan": (TEXT.replace("3.5", "NaN"), "products row 1, spot_price: nan is not finite"),
    "long number": (TEXT.replace("3.5", "9" * 5000), "products row 1, spot_price: inf is not finite"),
    "format": (TEXT.replace("stochtqd-problem", "other"), "format: 'other' is not"),
    "newer": (TEXT.replace('"version": 1', '"version": 2'), "Upgrade stochtqd"),
}


@pytest.mark.parametrize("case", BAD_FILES)
def test_a_bad_file_is_refused_with_its_cause(path, case):
    content, message = BAD_FILES[case]
    assert message in refusal(path, content)


def test_a_file_that_is_cut_off_anywhere_says_so(path):
    for end in range(1, len(TEXT) - 1, 7):
        assert "cut off" in refusal(path, TEXT[:end]), end


def test_top_level_faults_come_with_those_of_the_rows(path):
    first, second = refusal(path, TEXT.replace('"rules"', '"rule"').replace("0.1}", "10}")).splitlines()
    assert "Did you mean 'rules'?" in first
    assert "tiers row 2, discount" in second


def test_other_text_is_not_taken_for_a_problem(tmp_path):
    assert "Name a problem file" in refusal(tmp_path / "notes.txt", "Dear Acme,")
