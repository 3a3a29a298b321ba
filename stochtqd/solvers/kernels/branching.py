"""Reads a node's relaxed solution, and splits it: a supplier stays below an option, or reaches it."""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, FlagMatrix, Flags, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.relaxation import Relaxation, probe

BELOW, FROM = 0, 1
WHOLE = 1e-7
RELIABLE = 2.0
# runs/tuning.py measures PROBES and PROBE_PIVOTS.
PROBES = 6
PROBE_PIVOTS = 20
PROBE_WEIGHT = 0.2


class Branching(NamedTuple):
    """What the choice of a split knows: the relaxed solution, and the pseudo-costs.

    `distance`, `rise`, `gain` and `trials` have a row for each side, and a column for each option.

    A side moves the relaxed solution by `distance`. `gain` over `trials` is the bound's rise per distance so
    far, and `rise` is the estimate at this node, or -1 for an option that cannot split it.
    """

    supplier: Counts
    tier: Counts
    point: Vector
    choice: Counts
    distance: Matrix
    rise: Matrix
    gain: Matrix
    trials: Matrix
    probed: Flags
    children: FlagMatrix


def new_branching(supplier: Counts, tier: Counts, suppliers: int) -> Branching:
    options = len(tier)
    distance, rise, gain, trials = np.zeros((4, 2, options))
    choice, flags = np.zeros(suppliers, np.int64), np.zeros((3, options + suppliers), np.bool_)
    return Branching(
        supplier, tier, np.zeros(options), choice, distance, rise, gain, trials, flags[0], flags[1:]
    )


@kernel
def exclude_hopeless(lp: Relaxation, allowed: Flags, room: float) -> float:
    """Forbids what would raise the bound by `room`, and returns the least such rise."""
    least = np.inf
    for entry in range(len(allowed)):
        if allowed[entry] and lp.penalty[entry] >= room:
            allowed[entry], least = False, min(least, lp.penalty[entry])
    return least


@kernel
def round_point(lp: Relaxation, node: Branching, allowed: Flags, source: Vector, level: float) -> bool:
    """Fills `point` from `source`, and says whether it is whole.

    `choice` gets each supplier's highest allowed tier that has the weight `level` at or above it.
    """
    whole, options = True, len(node.point)
    for supplier in range(len(node.choice)):
        share, tier, lowest = 0.0, 0, 0
        for option in range(
            np.int64(lp.first_option[supplier + 1]) - 1, np.int64(lp.first_option[supplier]) - 1, -1
        ):
            weight = min(source[option], 1.0) if source[option] > 1e-9 else 0.0
            share += weight
            node.point[option] = weight
            node.distance[BELOW, option], node.distance[FROM, option] = share, 1.0 - share
            whole &= min(weight, 1.0 - weight) <= WHOLE
            if allowed[option]:
                lowest = node.tier[option]
                if tier == 0 and weight > 0.0 and share >= level:
                    tier = lowest
        node.choice[supplier] = tier if tier > 0 or allowed[options + supplier] else lowest
    return whole


@helper
def learn(node: Branching, option: int, side: int, distance: float, rise: float, weight: float) -> None:
    """Adds an observed rise of the bound to a side's pseudo-cost."""
    node.gain[side, option] += weight * max(rise, 0.0) / max(distance, 0.02)
    node.trials[side, option] += weight


@helper
def _estimate_rises(lp: Relaxation, node: Branching, allowed: Flags) -> None:
    options = len(node.point)
    for side in range(2):
        gain, trials = 0.0, 1e-9
        for option in range(options):
            gain, trials = gain + node.gain[side, option], trials + node.trials[side, option]
        for supplier in range(len(node.choice)):
            has_lower = is_first = allowed[options + supplier]
            for option in range(lp.first_option[supplier], lp.first_option[supplier + 1]):
                rate = (node.gain[side, option] + 1e-3 * gain / trials) / (node.trials[side, option] + 1e-3)
                # The first option stands for the contract itself, whichever tiers have the weight.
                weight = node.distance[BELOW, option] if is_first else node.point[option]
                fractional = weight > WHOLE and node.distance[FROM, option] > WHOLE
                rise = (rate + 1e-12) * node.distance[side, option] if fractional else 0.0
                node.rise[side, option] = rise if allowed[option] and has_lower else -1.0
                node.probed[option] = (
                    rise == 0.0 or min(node.trials[0, option], node.trials[1, option]) >= RELIABLE
                )
                has_lower |= allowed[option]
                is_first &= not allowed[option]


@helper
def _best_option(node: Branching, unprobed_only: bool) -> int:
    best, best_score = -1, -1.0
    for option in range(len(node.point)):
        below, above = node.rise[BELOW, option], node.rise[FROM, option]
        if below >= 0.0 and not (unprobed_only and node.probed[option]):
            floor = 1e-6 * max(below, above)
            score = max(below, floor) * max(above, floor)
            if score > best_score:
                best, best_score = option, score
    return best


@helper
def _make_children(lp: Relaxation, node: Branching, allowed: Flags, option: int) -> None:
    supplier = node.supplier[option]
    for entry in range(len(allowed)):
        node.children[BELOW, entry] = node.children[FROM, entry] = allowed[entry]
    for other in range(lp.first_option[supplier], lp.first_option[supplier + 1]):
        node.children[BELOW if other >= option else FROM, other] = False
    node.children[FROM, len(node.point) + supplier] = False


@kernel
def split(lp: Relaxation, node: Branching, allowed: Flags, bound: float, room: float) -> int:
    """Fills `children`, by pseudo-costs that start from probes. Returns the option, or -1 at a leaf."""
    _estimate_rises(lp, node, allowed)
    for _ in range(PROBES):
        option = _best_option(node, True)
        if option < 0:
            break
        _make_children(lp, node, allowed, option)
        for side in range(2):
            rise = min(probe(lp, node.children[side], PROBE_PIVOTS) - bound, room)
            learn(node, option, side, node.distance[side, option], rise, PROBE_WEIGHT)
            node.rise[side, option], node.probed[option] = max(rise, 1e-15), True
    option = _best_option(node, False)
    if option >= 0:
        _make_children(lp, node, allowed, option)
    return option
