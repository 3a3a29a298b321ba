import shutil

import pytest

import stochtqd
from tests.command_line import run
from tests.study.studies import HEAD, QUICK, SAMPLES, SMALL, write

MANY = list(range(1, 200))


def ids(path):
    return [row["id"] for row in stochtqd.study_status(path).rows]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "instances 1: this needs a file or a family"),
        ("seed = 1\n" + SMALL, "unknown field 'seed'. Did you mean 'seeds'?"),
        ("seeds = []\n" + SMALL, "seeds: the list is empty"),
        (SMALL + 'risk_weight = [0, 0.5]\n[[analyses]]\nanalysis = "analyze"', "analyses 1, risk_weight: "),
        ("instances = 3", "instances: this is no table"),
        ("[[instances]\n", "line 3"),
        ('[[instances]]\nfamily = "ctqdac"', "instances 1, family: "),
        ('[[instances]]\nfile = "absent.json"', "absent.json: there is no such file"),
        ('[[instances]]\nfile = "study.toml"', "instances 1, file: "),
        (SMALL + "lambda = [0.5, 7]", "instances 1, lambda: 7 is out of range"),
        (SMALL + 'set = "paper"', "has no such instance"),
        (SMALL + 'recourse = "loose"', "instances 1, recourse: 'loose'"),
        (SMALL + '[[uncertainty]]\ndemand = ["uniform", "gumble"]', "uncertainty 1, demand: there is no law"),
        (SMALL + "[[uncertainty]]\nscenarios = 5", "uncertainty 1: nothing is uncertain"),
        (SMALL + '[[uncertainty]]\ndemand = "uniform"\nscenarios = 2e6', "above the limit"),
        (SMALL + '[[uncertainty]]\nprice = "normal"\nproduct_correlation = "no.csv"', "no.csv: there is no"),
        (SMALL + "[[methods]]\ngap = [0.1, -1]", "methods 1, gap: -1 is negative"),
        (SMALL + "[[methods]]\ngap = 2020-01-01", "methods 1, gap: "),
        (SMALL + "[[methods]]\nthreads = 2", "methods 1: unknown field 'threads'"),
        (SMALL + '[[methods]]\nmethod = "bender"', "methods 1, method: "),
        (SMALL + '[[methods]]\nmethod = "benders"\nformulation = "strong"', "methods 1, formulation: "),
        (SMALL + '[[methods]]\nonly = "big"', "methods 1, only: no table"),
        (SMALL + '[[analyses]]\nev_at = "mean"', "analyses 1: unknown field 'ev_at'"),
        (SMALL + '[[analyses]]\nanalysis = "stability"', "nothing is uncertain"),
        (QUICK + '[[analyses]]\nanalysis = "stability"\nsizes = [0]', "analyses 1, sizes: 0 is too few"),
        (f"seeds = {MANY}\n{SMALL}gamma = {MANY}\nspot_markup = {MANY}", "limit of 100,000 runs"),
        (f'seeds = {MANY}\n[[instances]]\nfamily = "ctqd-ac"\nset = "paper"\ngamma = {MANY[:9]}', "limit of"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_bad_file_is_refused_before_any_work(tmp_path, body, message):
    ended = run("study", write(tmp_path, body), "-o", tmp_path / "out")
    assert ended.status == 2 and "study.toml: " in ended.err and message in ended.err
    assert not (tmp_path / "out").exists()


def test_all_faults_come_at_once(tmp_path):
    body = SMALL + 'gama = 1\n[[uncertainty]]\ndemand = "no"\n[[methods]]\ngap = -1\ntime_limit = "1h"'
    with pytest.raises(stochtqd.InputError) as caught:
        stochtqd.study_status(write(tmp_path, body))
    assert len(caught.value.faults) == 4


@pytest.mark.parametrize(("head", "message"), [("", "format: "), (HEAD.replace("1", "2"), "Upgrade")])
def test_the_format_and_version_are_checked(tmp_path, head, message):
    (tmp_path / "study.toml").write_text(head + SMALL)
    assert message in run("study", tmp_path / "study.toml", "--dry-run").err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--shard 2/2", "no such shard"),
        ("--shard 1", "invalid shard"),
        ("--workers 0", "0 is too few"),
        ("--merge --shard 0/2", "Leave out --shard"),
        ("--merge", "no such folder"),
    ],
)
def test_bad_flags(tmp_path, flags, cause):
    ended = run("study", write(tmp_path, SMALL), "-o", tmp_path / "out", *flags.split())
    assert ended.status == 2 and cause in ended.err


def test_the_papers_set_and_pairing(tmp_path):
    body = """\
instances = [{name = "a", family = "ctqd-ac", set = "paper", spot = false},
             {name = "b", family = "ctqd-ac", set = "paper"}]
uncertainty = [{only = "a", price = ["normal", "gumbel"], beta = [0.1, 0.3]},
               {only = "b", demand = ["uniform", "gumbel"]}]
"""
    table = stochtqd.study_status(write(tmp_path, body)).table()
    assert table.id.nunique() == 432 and table.member.nunique() == 72
    assert (table.spot == table.price.isna()).all()


def test_identity_follows_content_and_not_names(tmp_path):
    for name in ("a.json", "b.json"):
        shutil.copy(SAMPLES / "problem-v1.json", tmp_path / name)
    first = ids(write(tmp_path, '[[instances]]\nfile = "a.json"\n[[methods]]\ntime_limit = 5'))
    path = write(tmp_path, '[[instances]]\nname = "../x"\nfile = "b.json"\n[[methods]]\ntime_limit = 5.0')
    assert ids(path) == first
    stochtqd.write(stochtqd.generate("ctqd-ac"), tmp_path / "b.json")
    assert ids(path) != first


def test_a_file_from_windows(tmp_path):
    (tmp_path / "windows.toml").write_text(HEAD + QUICK, "utf-16", newline="\r\n")
    assert ids(tmp_path / "windows.toml") == ids(write(tmp_path, QUICK))


def test_a_dry_run_writes_nothing(tmp_path):
    ended = run("study", write(tmp_path, QUICK), "-o", tmp_path / "out", "--dry-run")
    assert ended.status == 0 and "6 runs to do" in ended.out and ended.out.count("gumbel") == 3
    assert not (tmp_path / "out").exists()
