"""Rounds the relaxation's awards, a few at a time."""

from math import inf

import numpy as np

from stochtqd.core.frozen import Ints
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.awards.relaxation import AwardLp
from stochtqd.solvers.highs.running import WarmLp

INTEGRAL = 1e-6
FREE_ROUNDS = 10
"""After these, an award that is whole stays so: where a floor binds, each rounding splits another. One round
took up to five times as long on lots-15x200x1, seeds 1 to 3, and no limit 2.5 times."""
FEW = 16
"""With more fractional awards, a quarter are rounded at once, so that the solves stay few."""


def dive(relaxation: AwardLp, monitor: Monitor, cutoff: float) -> tuple[float, Ints | None]:
    """The LP's bound, and whole awards unless it meets a dead end. A single award is tried both ways."""
    columns, program = relaxation.award, relaxation.program
    lp = WarmLp(program, columns)
    lower = program.lower[columns]
    upper = program.upper[columns]
    answer = lp.solve(lower, upper, monitor, cutoff)
    bound = answer.bound
    for round_number in range(len(columns) + 1 if answer.solutions and bound < cutoff else 0):
        point = answer.solutions[-1][columns]
        fractional = np.flatnonzero(np.minimum(point, 1 - point) > INTEGRAL)
        if not len(fractional):
            return bound, np.rint(point).astype(np.int64)
        if round_number >= FREE_ROUNDS:
            lower = np.maximum(lower, point > 1 - INTEGRAL)
            upper = np.minimum(upper, point > INTEGRAL)
        surest = fractional[np.argsort(-point[fractional], kind="stable")]
        sides = [(surest[:1], 1.0), (surest[:1], 0.0)]
        if len(surest) > FEW:
            sides.insert(0, (surest[: len(surest) // 4], 1.0))
        best = None
        for fixed, value in sides:
            low = lower.copy()
            high = upper.copy()
            low[fixed] = high[fixed] = value
            trial = lp.solve(low, high, monitor, inf if best is None else best[0].objective)
            if trial.solutions and (best is None or trial.objective < best[0].objective):
                best = trial, low, high
                if len(fixed) > 1:
                    break
        if best is None:
            break
        answer, lower, upper = best
    return bound, None
