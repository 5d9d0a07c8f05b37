"""The blocks put together as one program, and its solutions read back as plans."""

from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.group.program.balance import Balance
from planner.model.group.program.capacity import Capacity
from planner.model.group.program.lots import Lots
from planner.model.group.program.matrix import Highs, Matrix, Model
from planner.model.group.program.orders import Orders
from planner.model.group.program.routes import Routes
from planner.model.group.program.scope import Scope
from planner.model.group.program.sources import Sources
from planner.model.group.program.variables import Decision
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts
from planner.model.network.tiers import Numbers


class Answer(NamedTuple):
    """A solution of the program. Its quantities may be fractions."""

    starts: Starts
    forgone: Numbers
    """Items × periods: the requirement that it means to leave unsupplied. What is made up later counts below zero."""
    bound: float = -inf
    """From a search that proves one: the least that any solution can cost, as the program counts costs."""


class Program:
    """The program for a scope. A new kind of constraint is a new block, which is added here."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.cost_unit = float(np.median(scope.instance.dearest)) or 1.0
        """The money that HiGHS counts as 1, so that its tolerances suit any currency."""
        self.matrix = matrix = Matrix()
        self.balance = Balance(matrix, scope)
        self.capacity = Capacity(matrix, scope)
        self.sources = Sources(matrix, scope, self.balance)
        self.routes = Routes(matrix, scope, self.sources, self.capacity)

        self.quantities = self.sources.decisions + self.routes.decisions
        """What is made, bought and sent over each line."""
        self.lot_decisions: list[Decision] = []
        """The setups, starts and packs."""
        if scope.counts_lots:
            self.lots = Lots(matrix, scope, self.sources, self.routes, self.capacity)
            self.lot_decisions += self.lots.decisions
        self.orders = Orders(matrix, scope, self.balance) if scope.instance.offers else None
        if self.orders:
            self.quantities += self.orders.quantities
            self.lot_decisions += self.orders.lot_decisions

    def to_model(self) -> Model:
        return self.matrix.to_model(self.cost_unit)

    def to_highs(self) -> Highs:
        """The linear relaxation. Raises SolverError for figures that HiGHS refuses."""
        return self.to_model().to_highs()

    def answer(self, values: Numbers) -> Answer:
        """The whole plan that the columns' values stand for, with the starts that are out of scope."""
        scope = self.scope
        instance = scope.instance
        others = scope.others.starts
        made = self.sources.made.total(values)
        starts = Starts(
            others.made + made,
            others.bought + self.sources.bought.total(values),
            others.units + self.routes.units_in(values, made),
            ordered=others.ordered + self.orders.ordered_in(values) if self.orders else others.ordered,
        )
        delivered = evaluate(instance, starts).delivered
        forgone = instance.by_start(self.balance.lost_in(values)) * scope.is_planned
        for item in np.flatnonzero(instance.has_backlog & scope.is_planned[:, 0]).tolist():
            required = instance.required(item, instance.usage(item, starts.made) - delivered[item])
            behind = required - (starts.made[item] + starts.bought[item]).cumsum()
            forgone[item] = np.diff(behind.clip(0), prepend=0)
        return Answer(starts, forgone)
