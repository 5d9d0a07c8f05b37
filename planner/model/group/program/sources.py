"""Making and buying."""

import numpy as np

from planner.model.group.program.balance import Balance
from planner.model.group.program.matrix import Matrix
from planner.model.group.program.scope import Scope
from planner.model.group.program.variables import Decision, add_amount


class Sources:
    """For each item i and period s, `made[i, s]` and `bought[i, s]` are started at the prices of their tiers.

    They enter the balance of stock as

        arrivals[i, t] = Σ made[i, s] + bought[i, s],    over the starts s that arrive in t
        usage[i, t]    = Σ rate[p, i] × made[p, t],      over the parents p of i
    """

    def __init__(self, matrix: Matrix, scope: Scope, balance: Balance) -> None:
        instance = scope.instance
        discount = instance.start_discount
        self.made = add_amount(matrix, instance.own.times(discount), scope.most_made, scope.usual_most)
        self.bought = add_amount(matrix, instance.bought.times(discount), scope.most_started, scope.usual_most)

        rows_of_arrival = instance.at_arrival(balance.rows)
        matrix.add_terms(rows_of_arrival, self.made.columns)
        matrix.add_terms(rows_of_arrival, self.bought.columns)

        parents, parts, rates = instance.bill_columns
        planned = scope.is_planned[parents, 0]
        rows_of_parts = balance.rows[parts[planned], : instance.periods]
        matrix.add_terms(rows_of_parts, self.made.columns[:, parents[planned]], -rates[planned])

    @property
    def decisions(self) -> list[Decision]:
        items = np.arange(self.made.columns.shape[1])
        return [
            Decision(self.made.columns, items, lambda plan: self.made.split(plan.made)),
            Decision(self.bought.columns, items, lambda plan: self.bought.split(plan.bought)),
        ]
