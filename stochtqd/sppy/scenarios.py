"""Pyomo models as mpi-sppy takes them: with a root node and a probability."""

from collections.abc import Callable

import pyomo.core as pyo

from stochtqd.core.constraints import Constraints
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Floats, Ints
from stochtqd.models.extensive import Builder
from stochtqd.models.first_stage import FirstStage
from stochtqd.sppy.library import mpisppy


class ScenarioModels:
    """The models of one problem, for mpi-sppy's own programs and for the method `ph`."""

    def __init__(self, form: Form, constraints: Constraints | None = None) -> None:
        self._builder = Builder(form, "strong", constraints=constraints)
        self.form = form
        self.stage = FirstStage(form)

    def scenario(self, index: int) -> pyo.ConcreteModel:
        return self._rooted(self._builder.alone(index), self.form.probability[index])

    def bundle(self, scenarios: Ints, weights: Floats, tick: Callable[[], None]) -> pyo.ConcreteModel:
        """Several scenarios with one first stage. `weights` has each one's share of the whole problem."""
        shares = dict(zip(scenarios.tolist(), (weights / weights.sum()).tolist(), strict=True))
        return self._builder.model(shares, tick=tick)

    def first_stage(self, probability: float) -> pyo.ConcreteModel:
        """The part of a bundle that weights and averages concern, without any cost."""
        model = self._builder.model({}, cover=False)
        model.objective.expr = 0.0
        return self._rooted(model, probability)

    def _rooted(self, model: pyo.ConcreteModel, probability: float) -> pyo.ConcreteModel:
        shared = self.stage.variables(model) + ([model.threshold] if hasattr(model, "threshold") else [])
        mpisppy().utils.sputils.attach_root_node(model, model.activation_cost, shared)
        model._mpisppy_probability = float(probability)
        return model
