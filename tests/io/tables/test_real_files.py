"""Files as buyers have them, from the folder of reference cases and public data."""

import csv
import json
import shutil

import pytest

import stochtqd
from tests.command_line import run
from tests.shared_data import SHARED, needs_shared

pytestmark = needs_shared

FILES, EXPORTS = SHARED / "cases" / "files", SHARED / "data" / "exports"
CASES = json.loads((FILES / "expected.json").read_text()) if FILES.exists() else []


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"])
def test_each_case_has_its_outcome(case, tmp_path, monkeypatch):
    for path in (FILES / case["case"]).iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    monkeypatch.chdir(tmp_path)
    ended = run(*case["command"], "--json")
    if "stop" in case:
        assert ended.status == 2 and case["stop"] in ended.json["error"]
        return
    assert ended.status == 0, ended.err
    if "cost" in case:
        assert ended.json["objective"] == pytest.approx(case["cost"], rel=1e-6)
    if "notice" in case:
        assert case["notice"].lower() in "\n".join(ended.json["notices"]).lower()
    for product, mean in case.get("means", {}).items():
        demands = [
            row["demand"][product] for row in json.loads((tmp_path / "out.json").read_text())["scenarios"]
        ]
        assert sum(demands) / len(demands) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("files", "flags", "cost"),
    [
        ("LCSC_Exported__20241222_232701", "", 163.9075),
        ("kicost_StickIt-Hat", "--word NonStk=unlimited --skip-unpriced", 216.3509),
        (
            "kicost_safelink_receiver",
            "--word NonStk=unlimited --default spot_price=10 --skip-unpriced",
            3531.4804,
        ),
        (
            "inventree_parts inventree_price_breaks",
            "--rate AUD=0.65 --rate CAD=0.74 --rate CNY=0.14",
            324.5146,
        ),
    ],
)
def test_exports_read_unedited(files, flags, cost):
    ended = run("solve", *(EXPORTS / f"{name}.csv" for name in files.split()), *flags.split(), "--json")
    assert ended.status == 0, ended.err
    assert ended.json["objective"] == pytest.approx(cost, abs=1e-4)


def test_a_board_with_a_row_for_each_reference(tmp_path):
    parts = EXPORTS / "kicad_breakout-tt04-qfn-openframe.csv"
    with parts.open(newline="") as file:
        names = {row["MPN"] for row in csv.DictReader(file)} - {""}
    (offers := tmp_path / "offers.csv").write_text(
        "supplier,product,price\n" + "".join(f"A,{n},1\n" for n in names)
    )
    assert [row.demand for row in stochtqd.read(parts, offers).products] == [9, 2, 1]
