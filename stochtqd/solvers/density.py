"""How many numbers the kernels' dense tables would take. They grow with the square of the suppliers."""

import numpy as np

from stochtqd.core.errors import UnsupportedError
from stochtqd.core.form.compiled import Form
from stochtqd.solvers.features import BEYOND_FLOWS, features

SMALL, MOST = 2**25, 2**28
"""256 MiB and 2 GiB."""
_PER_PURCHASE = 1000
"""The extensive form took about 8 kB for each of 20,000 offers in one scenario."""


def pricing_cells(form: Form) -> int:
    """Flows need no dense table. Column generation has a basis inverse over the tiers' rows."""
    if not form.flexible and not features(form) & BEYOND_FLOWS:
        return 0
    tiers = form.tiers
    rows = (
        (tiers.min_units > 0) | np.isfinite(tiers.max_units),
        (tiers.min_value > 0) | np.isfinite(tiers.max_value),
    )
    return int(np.sum(rows)) ** 2 + form.flexible * _master_cells(form)


def method_cells(form: Form, method: str) -> int:
    if method == "benders":
        to_cover = int(np.isinf(form.scenarios.spot_price).any(axis=0).sum())
        return _master_cells(form) + len(form.tiers) * to_cover + pricing_cells(form)
    if method == "lagrange":
        return (len(form.tiers) + len(form.contracts)) * len(form.products)
    return 0


def _master_cells(form: Form) -> int:
    return 4 * (len(form.contracts) + len(form.tiers)) * len(form.tiers)


def too_dense(form: Form, cells: int) -> bool:
    """Whether the extensive form is the better way to spend the memory."""
    purchases = len(form.offers) * form.scenarios.count
    return cells > min(MOST, max(SMALL, _PER_PURCHASE * purchases))


def check_cells(form: Form, cells: int, work: str, cure: str) -> None:
    if cells > MOST:
        raise UnsupportedError(
            f"suppliers: with {len(form.contracts):,} of them, {work} needs {cells / 2**27:,.1f} GiB of "
            f"tables, above the limit of {MOST >> 27} GiB. {cure}"
        )
