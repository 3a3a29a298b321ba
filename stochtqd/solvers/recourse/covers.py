"""The products without a spot market need enough capacity under contract, each and together."""

from collections.abc import Iterator

import numpy as np

from stochtqd.core.frozen import Floats
from stochtqd.runtime.monitor import Monitor


def needs_to_cover(demand: Floats, spot_price: Floats, monitor: Monitor) -> Iterator[tuple[Floats, int]]:
    """Sets of products as weights of 0 or 1, each with the scenario that needs most of them."""
    need = np.where(np.isinf(spot_price), demand, 0.0)
    needed = need.max(axis=0) > 0
    for products in [*np.flatnonzero(needed), *[needed] * int(needed.sum() > 1)]:
        monitor.check()
        weights = np.zeros(len(needed))
        weights[products] = 1.0
        yield weights, int(need[:, products].reshape(len(need), -1).sum(axis=1).argmax())
