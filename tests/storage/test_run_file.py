import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import stochtqd
from stochtqd import InputError, Offer, Problem, Product, Scenarios
from tests.command_line import run_apart
from tests.examples import ROOT, bolts
from tests.random_problems import random_problem


@pytest.fixture
def path(tmp_path):
    stochtqd.solve(bolts()).save(tmp_path / "run.h5")
    return tmp_path / "run.h5"


@pytest.mark.parametrize("seed", range(30))
def test_a_result_loads_back_the_same(seed, path):
    result = stochtqd.solve(random_problem(seed), seed=seed)
    result.save(path)
    loaded = stochtqd.load(path)
    assert loaded.problem == result.problem == stochtqd.read(path)
    assert (loaded.to_dict(), loaded.options, loaded.history) == (
        result.to_dict(),
        result.options,
        result.history,
    )
    assert loaded.purchases().equals(result.purchases()) and loaded.costs().equals(result.costs())
    assert xr.load_datatree(path, engine="h5netcdf").attrs["status"] == result.status


@pytest.mark.parametrize("seed", range(10))
def test_studies_load_back_the_same(seed, path):
    problem = random_problem(seed, flow_only=True)
    studies = [stochtqd.analyze(problem)]
    if problem.scenarios is not None:
        studies.append(stochtqd.stability(problem, sizes=[2, 4], trees=2))
    for study in studies:
        study.save(path)
        assert stochtqd.load(path).to_dict() == study.to_dict()
        assert stochtqd.load(path).table().equals(study.table())
        assert len(xr.load_datatree(path, engine="h5netcdf").children) == 2


def test_h5py_and_xarray_read_it_with_awkward_names(path):
    problem = Problem(
        products=[Product("10µF", 3, 9), Product("007", 4)],
        offers=[Offer("Nord A/S", "10µF", 1, 3), Offer("..", "007", 2)],
        scenarios=Scenarios(demand={"10µF": [2, 5]}),
        origin={"sample": {"seed": 7}},
    )
    stochtqd.solve(problem).save(path)
    with h5py.File(path) as file:
        assert file["supplier"].asstr()[:].tolist() == ["Nord A/S", ".."]
        assert file["probability"][:] @ file["cost"][:] == file.attrs["objective"] == 19.5
        assert file["units"].compression == "gzip"
        assert json.loads(file.attrs["libraries"])["numpy"] == np.__version__
    data = xr.load_dataset(path, engine="h5netcdf")
    assert data["units"].dims == ("scenario", "offer")
    assert data["demand"].sel(product="007").values.tolist() == [4, 4]
    assert data["spot_units"].sel(product="10µF", scenario=2) == 2
    assert stochtqd.load(path).problem.origin == {"sample": {"seed": 7}}


def test_a_problem_without_offers(path):
    stochtqd.solve(Problem(products=[Product("bolts", 2, 3)], offers=[])).save(path)
    assert stochtqd.load(path).objective == 6


def without_later_fields(found, released):
    if isinstance(released, dict):
        return {name: without_later_fields(found[name], value) for name, value in released.items()}
    if isinstance(released, list):
        return [without_later_fields(*pair) for pair in zip(found, released, strict=True)]
    return found


@pytest.mark.parametrize("kind", ["analysis", "stability"])
def test_the_samples_of_version_1_open_whole(kind):
    stored = ROOT / "tests" / "samples" / f"run-v1-{kind}.h5"
    loaded, expected = stochtqd.load(stored), json.loads(stored.with_suffix(".json").read_text())
    found = json.loads(json.dumps(loaded.to_dict()), parse_float=lambda text: round(float(text), 6))
    assert without_later_fields(found, expected) == expected


@pytest.mark.parametrize("reader", [stochtqd.load, stochtqd.read])
def test_cut_off_foreign_and_newer_files(path, reader):
    whole = path.read_bytes()
    for size in (4, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"run\.h5: .*cut off"):
            reader(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 99
    with pytest.raises(InputError, match=r"not 99\. Upgrade"):
        reader(path)
    h5py.File(path, "w").close()
    with pytest.raises(InputError, match="not from stochtqd"):
        reader(path)


def test_an_edited_plan_is_refused(path):
    with h5py.File(path, "r+") as file:
        file["units"][0, 0] = 10
    with pytest.raises(InputError, match="below the tier's min"):
        stochtqd.load(path)


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))", 2),
        ("os.fsync = lambda _: os.kill(os.getpid(), 9)", -9),
    ],
)
def test_a_full_disk_or_a_kill_leaves_the_earlier_file_whole(path, fault, status, tmp_path_factory):
    source = tmp_path_factory.mktemp("source") / "run.h5"
    source.write_bytes(path.read_bytes())
    before = path.read_bytes()
    script = f"import os, resource; from stochtqd.cli.main import run; {fault}; run()"
    ended = run_apart("solve", source, "-o", path, "--json", program=[sys.executable, "-c", script])
    assert (ended.status, path.read_bytes()) == (status, before)
    if status == 2:
        assert ended.json["status"] == "optimal" and "cannot be written" in ended.err
        assert list(Path(path).parent.iterdir()) == [path]


@pytest.mark.parametrize(
    "holder",
    [h5py.File, lambda path: h5py.File(path, "r+"), lambda path: xr.open_dataset(path, engine="h5netcdf")],
    ids=["h5py", "h5py writing", "xarray"],
)
def test_a_file_loads_while_another_library_has_it_open(path, holder):
    alone = stochtqd.load(path)
    with holder(path):
        assert stochtqd.load(path).objective == alone.objective
        assert stochtqd.read(path) == alone.problem


@pytest.mark.parametrize("variable", [None, "TRUE", "FALSE"])
def test_our_open_and_a_users_never_clash_over_locks(path, monkeypatch, variable):
    """HDF5 reads the variable as it starts."""
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    if variable:
        monkeypatch.setenv("HDF5_USE_FILE_LOCKING", variable)
    script = """
import itertools, sys, h5py
from stochtqd.storage.run_problem import open_run

for mode, locking in itertools.product(("r", "r+"), (None, True, False)):
    openers = (open_run, lambda path: h5py.File(path, mode, locking=locking))
    for first, second in itertools.permutations(openers):
        with first(sys.argv[1]) as one, second(sys.argv[1]) as other:
            assert (one["units"][()] == other["units"][()]).all()
"""
    assert run_apart(path, program=[sys.executable, "-c", script]) == (0, "", "")
