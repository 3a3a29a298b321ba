"""What all ranks of a PH solve agree on before it starts."""

import logging
import math

import numpy as np

from stochtqd.core.digest import digest
from stochtqd.core.errors import InputError
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.notices import notice
from stochtqd.core.parameters import place
from stochtqd.models.constraints import fingerprint
from stochtqd.models.first_stage import FirstStage
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.ranks import Ranks
from stochtqd.solvers.methods.ph.bundles import bundle_count, deal, supplier_rho
from stochtqd.solvers.methods.ph.candidates import Candidates
from stochtqd.solvers.options import Options
from stochtqd.solvers.search.starts import contracts_for_means, lowest_tiers
from stochtqd.storage.checkpoint import State, load_state, save_state

log = logging.getLogger(__name__)

CYLINDERS = 3
LOOSEST_GAP = 5e-3
_AFRESH = "To start afresh with it, delete that checkpoint or name another."


class Job:
    """The bundles, rho and the starting state of a solve, which may come from a checkpoint."""

    def __init__(self, form: Form, options: Options, monitor: Monitor, ranks: Ranks) -> None:
        self.form = form
        self.options = options
        self.monitor = monitor
        self.loosest_gap = self.subproblem_gap(math.inf, -math.inf)
        self._digest = ranks.from_root(self._fingerprint) if options.checkpoint else ""
        path = options.checkpoint
        stored = ranks.from_root(lambda: load_state(path, self._digest) if path else None)
        width = ranks.size // CYLINDERS if ranks.size % CYLINDERS == 0 else ranks.size
        self._first = stored.choice if stored else None
        self._has_stored_plan = self._first is not None
        shares = stored.shares if stored else ranks.from_root(self._shares)
        self.weighted = form.subset(range(len(shares)), shares)
        seconds = math.inf if options.time_limit is None else options.time_limit
        size = options.bundle_size
        count = len(stored.weights) if stored else bundle_count(self.weighted, size, width, seconds)
        self.bundles = deal(self.weighted, count)
        self.has_spokes = ranks.size % CYLINDERS == 0 and width <= count
        stage = FirstStage(form)
        unit_rho = supplier_rho(form)[stage.supplier]
        awarded = stage.supplier[stage.contracts :]
        # A supplier's awards share its rho.
        unit_rho[stage.contracts :] /= np.bincount(awarded)[awarded]
        factor = options.rho or 1.0
        rho = factor * unit_rho
        weights = np.zeros((count, len(rho)))
        self.start: State = stored or State(0, weights, 0 * rho, rho, shares, None, -math.inf, factor)
        if stored and ranks.rank == 0:
            log.warning("Continuing from %s after %d iterations.", options.checkpoint, stored.iteration)
            self._name_unapplied_options(unit_rho)

    def _name_unapplied_options(self, unit_rho: Floats) -> None:
        """The stored weights belong to the stored bundles and rho, and its iterations are done."""
        options, state = self.options, self.start
        count = len(self.bundles)
        # A checkpoint may lack the factor. Rho only rises, on the disputed variables, so the least tells it.
        factor = state.rho_factor or float((state.rho / unit_rho).min())
        if options.rho is not None and not math.isclose(options.rho, factor):
            self._not_applied("rho", options.rho, f"continues with rho {factor:.10g}. {_AFRESH}")
        if options.bundle_size is not None and bundle_count(self.weighted, options.bundle_size, 1) != count:
            reason = f"continues with bundles of up to {max(map(len, self.bundles))}. {_AFRESH}"
            self._not_applied("bundle_size", options.bundle_size, reason)
        # The state counts the first solve too.
        if options.iterations is not None and options.iterations < state.iteration - 1:
            reason = f"is past it, counted from the first start. To go on, give {state.iteration} or more."
            self._not_applied("iterations", options.iterations, reason)

    def _not_applied(self, name: str, value: float, reason: str) -> None:
        notice(f"{place(name)}: {value:.10g} is not applied, since {self.options.checkpoint} {reason}")

    def _fingerprint(self) -> str:
        """A stored bound holds only under the constraints that gave it."""
        constraints = self.options.constraints
        rows = "" if constraints is None else fingerprint(self.form, constraints)
        return digest(self.form.problem) + rows

    def _shares(self) -> Floats:
        """The scenarios' weights in the bundles. With risk on, they add a first plan's tail.

        Any tail gives a valid bound, and a good plan's a tight one. So CVaR's threshold needs no hedging.
        """
        measure = self.form.measure
        if not measure.weight:
            return measure.probability
        candidates = self.first_candidates(Ranks())
        if candidates.best.plan is None:
            return measure.probability
        self._first = candidates.best.plan.choice
        return measure.shares(self.form.check(candidates.best.plan).scenario_cost)

    def subproblem_gap(self, cost: float, bound: float) -> float:
        """Bundles need no more precision than the whole has reached."""
        whole = (cost - bound) / abs(cost) if 0 < abs(cost) < math.inf else math.inf
        return max(min(whole / 4, LOOSEST_GAP), self.options.target_gap / 2)

    def first_candidates(self, ranks: Ranks) -> Candidates:
        """A stop at the very start must not cost the plan that a checkpoint holds."""
        candidates = Candidates(self.form, ranks, self.monitor, self.options.constraints)
        clock = self.monitor.rescue() if self._has_stored_plan else None
        candidates.offer(ranks.from_root(self._first_choice), clock)
        return candidates

    def _first_choice(self) -> Ints:
        """The stored contracts, or else those that suit the mean scenario, or else the lowest tiers."""
        if self._first is not None:
            return self._first
        clock = self.monitor.part(0.1, 30.0)
        means = contracts_for_means(self.form, LOOSEST_GAP, clock, self.options.constraints)
        return lowest_tiers(self.form) if means is None else means

    def save(self, state: State) -> None:
        """A checkpoint that cannot be written is no reason to lose the search."""
        try:
            save_state(str(self.options.checkpoint), self._digest, state)
        except InputError as error:
            log.warning("%s", error)
