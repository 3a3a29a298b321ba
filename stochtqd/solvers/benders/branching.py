"""Chooses where to split a node: "this supplier stays below an option", against "it reaches the option"."""

from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats
from stochtqd.solvers.benders.instance import Instance
from stochtqd.solvers.benders.master import Master

BELOW, FROM = 0, 1
WHOLE = 1e-7
RELIABLE = 2
CANDIDATES = 6
PIVOTS = 20


class Split(NamedTuple):
    """One side of a split, and how far it moves the relaxed solution."""

    option: int
    side: int
    distance: float


class Branching:
    """Pseudo-costs, which start from probes of the master problem."""

    def __init__(self, instance: Instance, master: Master) -> None:
        self._instance, self._master = instance, master
        self._first = instance.catalogue.first_option.astype(np.int64)
        self._end = self._first[instance.supplier + 1]
        self._gain = np.zeros((2, instance.options))
        self._count = np.zeros((2, instance.options))

    def child(self, allowed: Bools, option: int, side: int) -> Bools:
        supplier, child = self._instance.supplier[option], allowed.copy()
        if side == BELOW:
            child[option : self._end[option]] = False
        else:
            child[self._first[supplier] : option] = False
            child[self._instance.options + supplier] = False
        return child

    def learn(self, split: Split, gain: float, weight: float = 1.0) -> None:
        if split.distance > 0:
            self._gain[split.side, split.option] += weight * max(gain, 0.0) / max(split.distance, 0.02)
            self._count[split.side, split.option] += weight

    def share_from(self, point: Floats) -> Floats:
        """For each option, the weight of it and its supplier's later options."""
        total = np.concatenate([[0.0], np.cumsum(point)])
        return total[self._end] - total[:-1]

    def choose(self, allowed: Bools, point: Floats, bound: float, room: float) -> list[Split]:
        """Both sides, the more promising first. There are none if the node allows one choice only."""
        share = self.share_from(point)
        candidates = np.flatnonzero((point > WHOLE) & (share < 1 - WHOLE) & allowed[: len(point)])
        candidates = candidates[[self._divides(allowed, option) for option in candidates.tolist()]]
        if not len(candidates):
            return self._any_split(allowed)
        distance = np.array([share[candidates], 1 - share[candidates]])
        mean = (
            self._gain.sum(axis=1, keepdims=True) / np.maximum(self._count.sum(axis=1, keepdims=True), 1e-9)
            + 1e-12
        )
        gain = distance * (self._gain[:, candidates] + 1e-3 * mean) / (self._count[:, candidates] + 1e-3)
        order = np.argsort(-gain[0] * gain[1])
        unreliable = [c for c in order.tolist() if self._count[:, candidates[c]].min() < RELIABLE]
        for c in unreliable[:CANDIDATES]:
            for side in (BELOW, FROM):
                found = min(
                    self._master.probe(self.child(allowed, candidates[c], side), PIVOTS) - bound, room
                )
                self.learn(Split(candidates[c], side, distance[side, c]), found, 0.2)
                gain[side, c] = max(found, 0.0)
        best = int(np.argmax(np.maximum(gain, 1e-6 * gain.max() + 1e-100).prod(axis=0)))
        sides = (BELOW, FROM) if gain[BELOW, best] < gain[FROM, best] else (FROM, BELOW)
        return [Split(int(candidates[best]), side, distance[side, best]) for side in sides]

    def _divides(self, allowed: Bools, option: int) -> bool:
        supplier = self._instance.supplier[option]
        return bool(
            allowed[self._instance.options + supplier] or allowed[self._first[supplier] : option].any()
        )

    def _any_split(self, allowed: Bools) -> list[Split]:
        for option in np.flatnonzero(allowed[: self._instance.options]).tolist():
            if self._divides(allowed, option):
                return [Split(option, BELOW, 0.0), Split(option, FROM, 0.0)]
        return []
