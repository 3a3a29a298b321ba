import pytest

import stochtqd
from stochtqd.study.grid import read_grid
from tests.instances.test_bdp import DEPOTS

OVERLAY = '{family = "bdp", warehouses = "depots.txt", breakpoint = 100, set = "paper"}'


def study(folder, instances, depots=DEPOTS):
    folder.mkdir(exist_ok=True)
    (folder / "depots.txt").write_text(depots)
    (path := folder / "study.toml").write_text(
        f'format = "stochtqd-study"\nversion = 1\ninstances = [{instances}]\nmethods = {{method = "ef"}}'
    )
    return path


def test_every_family_runs(tmp_path):
    instances = f"""{OVERLAY},
        {{family = "ctqd", class = [1, 2], lambda = 0.8}},
        {{family = "tqd", suppliers = 3, products = 4, kind = "random", variant = "market-share"}},
        {{family = "bdp", integer = true, stock = false, surplus = false}}"""
    rows = stochtqd.run_study(study(tmp_path, instances), tmp_path / "out", workers=1).rows
    assert [row["status"] for row in rows] == ["optimal"] * 18
    assert (rows[1]["member"], rows[1]["warehouses"]) == ("A25-B0", "depots.txt")
    assert rows[1]["objective"] == pytest.approx(185)


def test_a_warehouse_file_counts_by_its_content(tmp_path):
    first, moved, changed = (
        {entry.run.id for entry in read_grid(study(tmp_path / name, OVERLAY, text))}
        for name, text in [("a", DEPOTS), ("b", DEPOTS), ("c", DEPOTS.replace("150", "151"))]
    )
    assert first == moved
    assert first.isdisjoint(changed)


def test_a_missing_warehouse_file_is_placed(tmp_path):
    with pytest.raises(stochtqd.InputError, match=r"instances 1, warehouses: .*no such file"):
        read_grid(study(tmp_path, OVERLAY.replace("depots", "absent")))
