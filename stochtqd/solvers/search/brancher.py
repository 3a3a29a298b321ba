"""Rounds a node's solution and splits the node, for any LP over the switches."""

from typing import NamedTuple

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.kernels.master import branching
from stochtqd.solvers.kernels.master.branching import BELOW, FROM


class Split(NamedTuple):
    """One side of a branch, and how far it moves the LP's solution."""

    switch: int
    side: int
    distance: float


LEAF = Split(-1, 0, 0.0)
"""It marks a node that is one set of contracts, whose purchases still have a gap."""
Node = tuple[Bools, Split | None]
"""What is still allowed, and the split that led here."""


class Brancher:
    """Holds the pseudo-costs of one search. `point` and `choice` are what `round` read last."""

    def __init__(self, supplier: Ints, tier: Ints, suppliers: int) -> None:
        self.state = branching.new_branching(supplier, tier, suppliers)
        self.point: Floats = self.state.point
        self.choice: Ints = self.state.choice

    def round(self, allowed: Bools, point: Floats, level: float = 0.5) -> bool:
        """Says whether the point is integral."""
        return branching.round_point(self.state, allowed, point, level)

    def update_pseudo_cost(self, split: Split, rise: float) -> None:
        branching.update_pseudo_cost(self.state, *split, rise, 1.0)

    def split(self, allowed: Bools) -> list[Node]:
        """By the pseudo-costs alone. Their samples are too few to order the sides: the nearer goes first."""
        children = self.children(branching.branch(self.state, allowed))
        return sorted(children, key=lambda child: child[1].distance if child[1] else 0.0)

    def children(self, switch: int) -> list[Node]:
        """Both sides of the last branch, the more promising first. A node with one choice left has none."""
        if switch < 0:
            return []
        rise, distance = self.state.rise[:, switch], self.state.distance[:, switch]
        sides = (BELOW, FROM) if rise[BELOW] < rise[FROM] else (FROM, BELOW)
        return [
            (self.state.children[side].copy(), Split(switch, side, distance.item(side))) for side in sides
        ]
