from pathlib import Path

import pytest

import stochtqd
from tests.command_line import run
from tests.examples import endless


def test_generate_and_sample_equal_their_calls():
    assert (
        run("generate", "ctqd-ac", "--lambda", 0.8, "--discounts", "dp2", "--no-spot", "-o", "g.json").status
        == 0
    )
    problem = stochtqd.generate("ctqd-ac", lambda_=0.8, discounts="DP2", spot=False)
    ended = run(
        "sample", "g.json", "--demand", "gumbel", "--scenarios", 7, "--seed", 3, "-o", "s.json", "--json"
    )
    assert ended.json["scenarios"] == 7 and "one large draw" in ended.err
    with pytest.warns(UserWarning):
        assert stochtqd.read("s.json") == stochtqd.sample(problem, demand="gumbel", scenarios=7, seed=3)
    assert "which is read" in run("sample", "s.json", "--reduce-to", 3, "-o", "s.json").err
    assert run("sample", "s.json", "--reduce-to", 3, "-o", "few.json", "--json").json["scenarios"] == 3


def test_the_papers_set_is_a_folder():
    assert run("generate", "ctqd-ac", "--set", "paper", "--products", 10, "-o", "set").status == 0
    assert len(list(Path("set").glob("*.json"))) == 24


@pytest.mark.parametrize("text", [",P2,P1\nP2,1,1\nP1,1,1\n", "1;1,0\r\n1,0;1\r\n", "[[1, 1], [1, 1]]"])
def test_correlation_files(text):
    stochtqd.write(problem := stochtqd.generate("ctqd-ac", products=2), "g.json")
    Path("matrix").write_text(text)
    assert (
        run(
            "sample", "g.json", "--demand", "uniform", "--product-correlation", "matrix", "-o", "s.json"
        ).status
        == 0
    )
    first, second = stochtqd.read("s.json").scenarios.demand.values.T / [
        [row.demand] for row in problem.products
    ]
    assert first == pytest.approx(second)


@pytest.mark.parametrize("command", [["solve"], ["analyze"], ["stability", "--sizes", "5,10", "--trees", 3]])
def test_show_repeats_a_run_which_can_be_solved_and_evaluated_again(command):
    ran = run(command[0], "bolts.json", *command[1:], "-o", "run.h5", "--json")
    assert (ran.status, run("show", "run.h5", "--json").json) == (0, ran.json)
    assert "304.40" in run("show", "run.h5", "--plot", "run.png").out and Path("run.png").exists()
    for again in (["solve", "run.h5"], ["evaluate", "bolts.json", "--plan", "run.h5", "-o", "other.h5"]):
        assert run(*again, "--json").json["objective"] == pytest.approx(304.4)


def test_analyze_prints_the_promised_fields_and_ends_with_a_sentence():
    found = run("analyze", "bolts.json", "--ev-at", "nominal", "--json").json
    promised = ("rp", "ev", "eev", "ws", "vss", "evpi", "vss_percent", "evpi_percent")
    assert [found[name] for name in promised] == pytest.approx(
        [304.4, 220, 318, 282, 13.6, 22.4, 4.468, 7.359], 1e-3
    )
    assert run("analyze", "bolts.json").out.endswith("a perfect forecast would save 22.40 (7.36%) more.\n")


@pytest.mark.parametrize("output", ["missing/run.h5", ".", "hard.json"])
def test_a_bad_output_path_is_reported_before_the_solve(output):
    stochtqd.write(endless(), "hard.json")
    ended = run("solve", "hard.json", "--time-limit", 20, "-o", output)
    assert (ended.status, ended.out) == (2, "") and output in ended.err
