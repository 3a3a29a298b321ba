"""The kinds of run. Each has one plan at its centre."""

from stochtqd.results.analysis import Analysis
from stochtqd.results.decision import Decision
from stochtqd.results.frontier import Frontier
from stochtqd.results.result import Result
from stochtqd.results.stability import Stability
from stochtqd.results.what_ifs import WhatIfs

Run = Result | Analysis | Stability | Frontier | WhatIfs | Decision


def result_of(run: Run) -> Result:
    return run if isinstance(run, Result) else run.result
