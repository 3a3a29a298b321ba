"""Chooses how to find the best purchases for given contracts."""

import math
from collections.abc import Callable
from typing import Protocol

from stochtqd.core.constraints import Constraints
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.core.plan import NO_AWARDS, Plan
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.density import check_cells, pricing_cells

_MOST_PLAIN_ROWS = 150
"""With longer tables, one call of an uncompiled kernel could outlast compiling it. Not measured."""


class Pricer(Protocol):
    """Finds the best purchases for given contracts.

    Both methods raise `Stopped` when the time is up.
    """

    def plan(self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS) -> Plan | None:
        """The best plan with these contracts, or None if they fail. Awards that are not given are chosen."""

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = math.inf) -> float:
        """That plan's cost. It may be given as infinite if it is above `ceiling`."""


def pricer_for(form: Form, constraints: Constraints | None = None) -> Pricer:
    if constraints is not None:
        from stochtqd.solvers.search.model_pricing import ConstrainedPricer

        return ConstrainedPricer(form, constraints)
    cure = "Leave out suppliers that cannot win, or use solve with --method ef."
    check_cells(form, pricing_cells(form), "pricing given contracts", cure)
    return load_pricer(form)(form)


@interrupts.holding()
def load_pricer(form: Form) -> Callable[[Form], Pricer]:
    """Imports only the kernels that this problem needs, and compiles them if it is large."""
    from stochtqd.solvers.recourse.second_stage import Recourse, decomposition_for

    kind = decomposition_for(form)
    if not len(form.awards):
        expect_kernels(form, kind.most_plain_lines, kind.pricing_kernels)
        return Recourse.of
    from stochtqd.solvers.assignment.model import KERNELS
    from stochtqd.solvers.assignment.suiting import suits_awards
    from stochtqd.solvers.awards.pricer import AwardPricer

    annealing = KERNELS if suits_awards(form) else ()
    expect_kernels(form, kind.most_plain_lines, (*kind.pricing_kernels, *annealing))
    return AwardPricer


def load_in_full() -> None:
    """For ranks that share a time limit, whose clocks would run on while another compiles."""
    from stochtqd.solvers.kernels import loading

    loading.compile_imported()


def expect_kernels(form: Form, most_lines: int, kernels: tuple[object, ...]) -> None:
    """Compiles them now, unless the form is small enough to begin in plain Python."""
    from stochtqd.solvers.kernels import loading

    offers = len(form.offers)
    narrow = (
        max(offers, len(form.products), len(form.contracts) + int((form.tiers.number > 1).sum()))
        <= _MOST_PLAIN_ROWS
    )
    loading.expect(narrow and offers * form.scenarios.count <= most_lines, kernels)
