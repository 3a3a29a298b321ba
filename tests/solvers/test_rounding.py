"""Rounded covers, against the list of all contracts that meet them."""

from itertools import product

import numpy as np
import pytest

from stochtqd.solvers.kernels.master.mir import new_rounding_workspace, separate_mir_cuts

SUPPLIERS, TIERS = 5, 2
SUPPLIER = np.repeat(np.arange(SUPPLIERS), TIERS)
CHOICES = np.array(list(product(np.eye(TIERS + 1)[:, 1:], repeat=SUPPLIERS))).reshape(-1, len(SUPPLIER))


def cuts_at(point, cover):
    work = new_rounding_workspace(SUPPLIER, SUPPLIERS, 3)
    return work.cuts[: separate_mir_cuts(work, cover[None], point)]


@pytest.mark.parametrize("kind", ["whole", "tenths", "badly scaled"])
def test_a_cut_excludes_the_point_and_no_contracts_that_cover(kind):
    rng, found = np.random.default_rng(0), 0
    for _ in range(400):
        amounts = rng.integers(0, 9, len(SUPPLIER)) * {"whole": 1.0, "tenths": 0.1}.get(kind, 1.0)
        if kind == "badly scaled":
            amounts *= 10.0 ** rng.integers(-3, 7, len(SUPPLIER))
        # Some contracts meet the need exactly, which is where rounding errors would show.
        need = CHOICES[rng.integers(len(CHOICES))] @ amounts
        if need == 0:
            continue
        amounts = np.minimum(amounts, need)
        point = rng.dirichlet(np.full(TIERS + 1, 0.3), SUPPLIERS)[:, 1:].ravel()
        covering = CHOICES[CHOICES @ amounts >= need * (1 - 1e-12)]
        for cut in cuts_at(point, np.append(amounts, need)):
            found += 1
            assert cut[:-1] @ point + cut[-1] > 0.01
            assert (covering @ cut[:-1] + cut[-1]).max() <= 0
    assert found > 100


def test_two_halves_of_a_need_and_a_bit_take_three_contracts():
    [cut] = cuts_at(np.tile([0.42, 0.0], SUPPLIERS), np.append(np.full(len(SUPPLIER), 10.0), 21.0))
    assert (CHOICES @ cut[:-1] + cut[-1] <= 0).tolist() == (CHOICES.sum(axis=1) >= 3).tolist()
