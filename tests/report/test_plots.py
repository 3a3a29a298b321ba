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
    stochtqd.write_plots(stochtqd.analyze(bolts(min_suppliers=2)), tmp_path / "charts.svg")
    assert "<svg" in (tmp_path / "charts.svg").read_text()
