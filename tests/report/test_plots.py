import numpy as np
import pytest

import stochtqd
from tests.examples import bolts


def lines(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


def test_convergence_ends_at_the_result():
    drawn = lines(stochtqd.plot_convergence(stochtqd.solve(bolts())))
    assert [drawn[name].get_ydata()[-1] for name in ("Best plan", "Lower bound")] == pytest.approx(
        [304.4] * 2
    )


def test_cost_distributions_carry_the_probabilities():
    drawn = lines(stochtqd.plot_costs(stochtqd.analyze(bolts(), ev_at="nominal")))
    assert drawn["EV plan, mean 318.00"].get_xydata()[1:] == pytest.approx(np.array([[180, 0.4], [410, 1]]))
    assert drawn["Stochastic plan, mean 304.40"].get_xdata()[1:] == pytest.approx([236, 350])


def test_stability_by_size():
    study = stochtqd.stability(bolts(), sizes=[5, 50], trees=5)
    assert list(lines(stochtqd.plot_stability(study))["In sample"].get_ydata()) == [
        r.variation for r in study.sizes
    ]


def test_a_run_without_a_plan_draws_empty_charts(tmp_path):
    failed = stochtqd.analyze(bolts(min_suppliers=2))
    assert failed.result.status == "infeasible"
    assert lines(stochtqd.plot_costs(failed)) == {}
    for plot, words in (
        (stochtqd.plot_allocation, "Nothing is bought"),
        (stochtqd.plot_commitments, "no contracts"),
    ):
        (axes,) = plot(failed.result).axes
        assert not axes.patches and words in axes.texts[0].get_text()
    stochtqd.write_plots(failed, tmp_path / "charts.svg")
    drawn = (tmp_path / "charts.svg").read_text()
    assert "gap unknown" in drawn and "Stochastic plan" not in drawn
