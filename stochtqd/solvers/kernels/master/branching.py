"""Reliability branching on the master LP, with reduced-cost fixing and rounding.

A supplier's choices are ordered: no contract, and then its switches by tier. A branch on the switch j divides
them as in a special ordered set. With the sums over that supplier's switches,

    BELOW:  Σ_{k ≥ j} y[k] = 0          FROM:  Σ_{k ≥ j} y[k] = 1

The switch with the largest product of the two estimated rises of the bound is chosen. Estimates come from
pseudo-costs, or from strong branching ("probes") while those are unreliable, as in Achterberg, Koch and
Martin, "Branching rules revisited".

The pseudo-costs last for the whole search. All else describes the last node, and a branch needs the `point`
and `distance` that `round_point` left.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import (
    Counts,
    FlagMatrix,
    Flags,
    Index,
    Matrix,
    Vector,
    helper,
    kernel,
)
from stochtqd.solvers.kernels.master.node_lp import MasterLp, probe

BELOW, FROM = 0, 1
INTEGRAL = 1e-7
"""The integrality tolerance."""
RELIABLE = 2.0
"""The samples on each side that make a pseudo-cost reliable. A probe counts as `PROBE_WEIGHT` of one."""
# runs/tuning.py measures PROBES and PROBE_PIVOTS.
PROBES = 6
PROBE_PIVOTS = 20
PROBE_WEIGHT = 0.2


class Branching(NamedTuple):
    """A node's LP solution `point`, its rounding `choice`, and the pseudo-costs.

    The matrices have a row for each side of a branch, and a column for each switch. That side moves the sum
    of y by `distance`. Its pseudo-cost is `rate_sum / samples`, the mean rise of the bound per distance.
    `rise` is the estimate at this node, or -1 if the switch cannot divide it. `children` has each side's
    `allowed`.
    """

    supplier: Counts
    tier: Counts
    first_switch: Index
    point: Vector
    choice: Counts
    distance: Matrix
    rise: Matrix
    rate_sum: Matrix
    samples: Matrix
    skip_probe: Flags
    children: FlagMatrix


def new_branching(supplier: Counts, tier: Counts, suppliers: int) -> Branching:
    switches = len(tier)
    distance, rise, rate_sum, samples = np.zeros((4, 2, switches))
    choice = np.zeros(suppliers, np.int64)
    flags = np.zeros((3, switches + suppliers), np.bool_)
    first = np.searchsorted(supplier, np.arange(suppliers + 1)).astype(np.uint32)
    return Branching(
        supplier,
        tier,
        first,
        np.zeros(switches),
        choice,
        distance,
        rise,
        rate_sum,
        samples,
        flags[0],
        flags[1:],
    )


@kernel
def fix_by_reduced_cost(lp: MasterLp, allowed: Flags, gap: float) -> float:
    """Forbids each choice that would raise the bound by `gap` or more, and returns the least such rise."""
    least = np.inf
    for entry in range(len(allowed)):
        if allowed[entry] and lp.penalty[entry] >= gap:
            allowed[entry] = False
            least = min(least, lp.penalty[entry])
    return least


@kernel
def round_point(node: Branching, allowed: Flags, source: Vector, level: float) -> bool:
    """Sets `point`, `distance` and `choice` from the y in `source`, and returns whether that is integral.

    A supplier's `choice` is its highest allowed tier in use at which the sum of y from the top reaches
    `level`. If there is none, it is 0 for no contract, or the lowest allowed tier if the node demands a
    contract.
    """
    integral = True
    switches = len(node.point)
    for supplier in range(len(node.choice)):
        share = 0.0
        tier = lowest = 0
        first, end = np.int64(node.first_switch[supplier]), np.int64(node.first_switch[supplier + 1])
        for switch in range(end - 1, first - 1, -1):
            weight = min(source[switch], 1.0) if source[switch] > 1e-9 else 0.0
            share += weight
            node.point[switch] = weight
            node.distance[BELOW, switch], node.distance[FROM, switch] = share, 1.0 - share
            integral &= min(weight, 1.0 - weight) <= INTEGRAL
            if allowed[switch]:
                lowest = node.tier[switch]
                if tier == 0 and weight > 0.0 and share >= level:
                    tier = lowest
        node.choice[supplier] = tier if tier > 0 or allowed[switches + supplier] else lowest
    return integral


@helper
def update_pseudo_cost(
    node: Branching, switch: int, side: int, distance: float, rise: float, weight: float
) -> None:
    """Adds an observed rise of the bound to a pseudo-cost. The floor keeps tiny distances in check."""
    node.rate_sum[side, switch] += weight * max(rise, 0.0) / max(distance, 0.02)
    node.samples[side, switch] += weight


@helper
def _estimate_rises(node: Branching, allowed: Flags) -> None:
    """Fills `rise` from the pseudo-costs, and sets `skip_probe` for reliable and integral switches."""
    switches = len(node.point)
    for side in range(2):
        rate_sum, samples = 0.0, 1e-9
        for switch in range(switches):
            rate_sum += node.rate_sum[side, switch]
            samples += node.samples[side, switch]
        for supplier in range(len(node.choice)):
            # A switch divides the node only if both it and some choice below it are allowed.
            has_lower = is_first = allowed[switches + supplier]
            for switch in range(node.first_switch[supplier], node.first_switch[supplier + 1]):
                # Without samples of its own, a switch gets the mean of all pseudo-costs.
                prior = 1e-3 * rate_sum / samples
                rate = (node.rate_sum[side, switch] + prior) / (node.samples[side, switch] + 1e-3)
                # The first allowed switch stands for the contract itself, whichever tiers have the weight.
                weight = node.distance[BELOW, switch] if is_first else node.point[switch]
                fractional = weight > INTEGRAL and node.distance[FROM, switch] > INTEGRAL
                rise = (rate + 1e-12) * node.distance[side, switch] if fractional else 0.0
                node.rise[side, switch] = rise if allowed[switch] and has_lower else -1.0
                reliable = min(node.samples[BELOW, switch], node.samples[FROM, switch]) >= RELIABLE
                node.skip_probe[switch] = rise == 0.0 or reliable
                has_lower |= allowed[switch]
                is_first &= not allowed[switch]


@helper
def _best_switch(node: Branching, unprobed_only: bool) -> int:
    """The switch with the best product score, or -1. The floor lets one side count if the other is 0."""
    best, best_score = -1, -1.0
    for switch in range(len(node.point)):
        below, above = node.rise[BELOW, switch], node.rise[FROM, switch]
        if below >= 0.0 and not (unprobed_only and node.skip_probe[switch]):
            floor = 1e-6 * max(below, above)
            score = max(below, floor) * max(above, floor)
            if score > best_score:
                best, best_score = switch, score
    return best


@helper
def _make_children(node: Branching, allowed: Flags, switch: int) -> None:
    supplier = node.supplier[switch]
    for entry in range(len(allowed)):
        node.children[BELOW, entry] = node.children[FROM, entry] = allowed[entry]
    for other in range(node.first_switch[supplier], node.first_switch[supplier + 1]):
        node.children[BELOW if other >= switch else FROM, other] = False
    node.children[FROM, len(node.point) + supplier] = False


@helper
def _branch_on_best(node: Branching, allowed: Flags) -> int:
    switch = _best_switch(node, False)
    if switch >= 0:
        _make_children(node, allowed, switch)
    return switch


@kernel
def branch(node: Branching, allowed: Flags) -> int:
    """Chooses the switch to branch on and fills `children`. Returns -1 if the node has one choice left."""
    _estimate_rises(node, allowed)
    return _branch_on_best(node, allowed)


@kernel
def probe_and_branch(lp: MasterLp, node: Branching, allowed: Flags, bound: float, gap: float) -> int:
    """As `branch`, after strong branching on the best switches whose pseudo-costs are unreliable.

    A probe's rise is capped at `gap`, so that an infeasible child gives a finite pseudo-cost.
    """
    _estimate_rises(node, allowed)
    for _ in range(PROBES):
        switch = _best_switch(node, True)
        if switch < 0:
            break
        _make_children(node, allowed, switch)
        for side in range(2):
            rise = min(probe(lp, node.children[side], PROBE_PIVOTS) - bound, gap)
            update_pseudo_cost(node, switch, side, node.distance[side, switch], rise, PROBE_WEIGHT)
            node.rise[side, switch] = max(rise, 1e-15)
            node.skip_probe[switch] = True
    return _branch_on_best(node, allowed)
