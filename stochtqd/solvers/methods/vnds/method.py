"""HELP as a method of its own."""

from stochtqd.core.form.compiled import Form
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.search.vnds import run_vnds


def solve(form: Form, options: Options, monitor: Monitor) -> Outcome:
    return run_vnds(form, options, monitor)
