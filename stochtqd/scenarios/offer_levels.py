"""Correlated levels for offers, without a table of all suppliers times all products in all scenarios."""

import numpy as np
from scipy.special import ndtri

from stochtqd.core.arrays import Arrays
from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Floats
from stochtqd.core.sizes import MAX_CELLS
from stochtqd.scenarios.levels import Correlation, correlated, draw_levels, to_levels

_BLOCK = 2**19


def offer_levels(
    data: Arrays, sampler: str, rng: np.random.Generator, count: int, *by_axis: Correlation
) -> Floats:
    """`by_axis` are the suppliers' correlation and the products'.

    Up to `MAX_CELLS`, a seed's sample is that of a draw for every supplier and product, offered or not.
    """
    shape = len(data.ladders), len(data.product_keys)
    size, numbers = shape[0] * shape[1], [c.common for c in by_axis if c.common is not None]
    if count * size > MAX_CELLS:
        if len(numbers) < 2 or min(numbers) < 0:
            raise InputError(
                f"scenarios: {count:,} scenarios times {shape[0]:,} suppliers times {shape[1]:,} products is "
                f"above the limit of {MAX_CELLS:,} for a matrix or a negative correlation. "
                "Use fewer scenarios, or one correlation from 0 to 1 for all pairs."
            )
        return _by_factors(data, sampler, rng, count, *numbers)
    if sampler == "random" and size > _BLOCK and len(numbers) == 2:
        return np.array([_by_suppliers(data, rng, *by_axis) for _ in range(count)])
    # The other samplers spread their draws over all scenarios at once.
    step, blocks = max(_BLOCK // max(size, 1), 1) if sampler == "random" else count, []
    for first in range(0, count, step):
        rows = min(step, count - first)
        grid = correlated(draw_levels(sampler, rng, rows, size).reshape(rows, *shape), *by_axis)
        blocks.append(grid[:, data.offer_supplier, data.offer_product])
    return np.concatenate(blocks)


def _by_suppliers(
    data: Arrays, rng: np.random.Generator, suppliers: Correlation, products: Correlation
) -> Floats:
    """One scenario, a few suppliers at a time. The mean over them takes a first pass over the same draws."""
    height, width = len(data.ladders), len(data.product_keys)
    step, start, total = max(_BLOCK // width, 1), rng.bit_generator.state, np.zeros(width)
    blocks = [(first, min(step, height - first)) for first in range(0, height, step)]
    for _, rows in blocks if suppliers else ():
        for row in ndtri(draw_levels("random", rng, rows, width)):
            total += row
    rng.bit_generator.state, normals = start, np.empty(len(data.offer_keys))
    for first, rows in blocks:
        block = ndtri(draw_levels("random", rng, rows, width))
        block = products.applied(suppliers.around(block, total / height) if suppliers else block, 1)
        offers = np.concatenate(data.offers_of[first : first + rows])
        normals[offers] = block[data.offer_supplier[offers] - first, data.offer_product[offers]]
    return to_levels(normals)


def _by_factors(
    data: Arrays, sampler: str, rng: np.random.Generator, count: int, suppliers: float, products: float
) -> Floats:
    """The same law, as a sum of a factor for all, the supplier's, the product's and the pair's own."""
    height, width = len(data.ladders), len(data.product_keys)
    pairs, pair = np.unique(data.offer_supplier * width + data.offer_product, return_inverse=True)
    normals = ndtri(draw_levels(sampler, rng, count, 1 + height + width + len(pairs)))
    common, of_supplier, of_product, own = np.split(normals, np.cumsum([1, height, width]), axis=1)
    return to_levels(
        np.sqrt(suppliers * products) * common
        + np.sqrt((1 - suppliers) * products) * of_supplier[:, data.offer_supplier]
        + np.sqrt(suppliers * (1 - products)) * of_product[:, data.offer_product]
        + np.sqrt((1 - suppliers) * (1 - products)) * own[:, pair]
    )
