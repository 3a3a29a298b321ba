"""Cut-and-branch: violated inequalities join the root LP before the search, as HiGHS takes none during it."""

import math
from contextlib import suppress

from stochtqd.core.form.compiled import Form
from stochtqd.models.columns import ModelMatrix
from stochtqd.models.matrix import Matrix
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.highs.running import run_highs
from stochtqd.solvers.methods.ef.separation import separators

MOST_ROUNDS = 100


def tighten(form: Form, model: ModelMatrix, clock: Monitor) -> tuple[Matrix, float]:
    """The matrix with the cuts found in time, and the last LP's bound. The search judges infeasibility."""
    matrix = model.matrix
    bound = -math.inf
    basis = None
    with suppress(Stopped):
        blocks = list(separators(form, model, clock.check))
        for _ in range(MOST_ROUNDS):
            answer = run_highs(matrix, clock, {"threads": 1}, relaxed=True, basis=basis)
            if not (answer.finished and answer.solutions):
                break
            bound, basis = answer.bound, answer.basis
            cuts = []
            for block in blocks:
                clock.check()
                cuts += block.cuts(answer.solutions[-1], clock.check)
            if not cuts:
                break
            matrix = matrix.with_cuts(cuts)
    return matrix, bound
