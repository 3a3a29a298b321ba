"""How many numbers the kernels' dense tables would take. They grow with the square of the suppliers."""

import numpy as np

from stochtqd.core.errors import UnsupportedError
from stochtqd.core.problem import Problem, arrays
from stochtqd.solvers.features import BEYOND_FLOWS, features

SMALL, MOST = 2**25, 2**28
"""256 MiB and 2 GiB."""
_PER_PURCHASE = 1000
"""The extensive form took about 8 kB for each of 20,000 offers in one scenario."""


def pricing_cells(problem: Problem) -> int:
    """Flows need no dense table. The other stages have a row for each bound of a tier."""
    data = arrays(problem)
    flexible = problem.rules.recourse == "flexible"
    if not flexible and not features(problem) & BEYOND_FLOWS:
        return 0
    tiers = np.array([len(ladder) for ladder in data.ladders])
    bounded = (data.min_units > 0) | np.isfinite(data.max_units) | data.forced
    return int(len(problem.tiers) + tiers @ bounded) ** 2 + flexible * _master_cells(problem)


def method_cells(problem: Problem, method: str) -> int:
    data = arrays(problem)
    options = sum(map(len, data.ladders))
    if method == "benders":
        to_cover = int(np.isinf(data.scenarios.spot_price).any(axis=0).sum())
        return _master_cells(problem) + options * to_cover + pricing_cells(problem)
    if method == "lagrange":
        return (options + len(data.ladders)) * len(problem.products)
    return 0


def _master_cells(problem: Problem) -> int:
    ladders = arrays(problem).ladders
    options = sum(map(len, ladders))
    return 4 * (len(ladders) + options) * options


def too_dense(problem: Problem, cells: int) -> bool:
    """Whether the extensive form is the better way to spend the memory."""
    purchases = len(problem.offers) * arrays(problem).scenarios.count
    return cells > min(MOST, max(SMALL, _PER_PURCHASE * purchases))


def check_cells(problem: Problem, cells: int, work: str, cure: str) -> None:
    if cells > MOST:
        raise UnsupportedError(
            f"suppliers: with {len(problem.suppliers):,} of them, {work} needs {cells / 2**27:,.1f} GiB of "
            f"tables, above the limit of {MOST >> 27} GiB. {cure}"
        )
