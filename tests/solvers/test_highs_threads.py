import os
import threading

import highspy
import pytest

import stochtqd
from stochtqd.models.columns import ModelMatrix
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.highs.running import _Run, run_highs
from tests.examples import bolts, endless


@pytest.mark.parametrize("solver", [None, "highs", "appsi_highs"])
def test_a_later_solve_may_use_any_number_of_threads(solver):
    highspy.Highs.resetGlobalScheduler(True)
    stochtqd.solve(bolts(), method="ef", solver=solver)
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", os.cpu_count() + 1)
    try:
        own.addVariable(0, 1, 1)
        assert own.run() == highspy.HighsStatus.kOk
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_a_stop_ends_highs_even_where_it_calls_no_callback(monkeypatch):
    deaf, monitor, earlier = threading.Event(), Monitor(), set(threading.enumerate())
    monkeypatch.setattr(_Run, "_on_node", lambda run, event: deaf.set())
    matrix = ModelMatrix(stochtqd.build_model(endless())).matrix
    run_highs(matrix, monitor, {"time_limit": 60.0}, progress=lambda *_: deaf.is_set() and monitor.stop())
    for thread in set(threading.enumerate()) - earlier:
        thread.join(30)
        assert not thread.is_alive()
