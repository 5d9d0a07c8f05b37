"""General solvers on the same problem, each in its fastest form. Both return the least optimal first decision."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Instances:
    """Items with three constant tiers and one holding cost, as arrays."""

    def __init__(self, items: int, window: int, seed: int = 0) -> None:
        rng, self.window, self.discount = np.random.default_rng(seed), window, 3650 / 3651
        mean = rng.integers(50, 500, items)
        self.demand = (mean[:, None] * rng.uniform(0.4, 1.6, (items, window))).astype(np.int64)
        self.stock = (mean * rng.uniform(0, 0.5, items)).astype(np.int64)
        self.capacity = np.stack([(mean * 1.05).astype(np.int64), mean // 5], axis=1)
        base = rng.uniform(5, 50, items)
        self.price = np.round(
            base[:, None] * np.stack([np.ones(items), rng.uniform(1.2, 1.5, items), np.full(items, 2)], 1), 2
        )
        # The holding cost at which the window is exactly the one asked for.
        factor = self.discount ** (window - 0.5)
        self.holding = np.round((factor * self.price[:, 2] - self.price[:, 0]) * (1 - self.discount) / (1 - factor), 6)
        self.weights = self.discount ** np.arange(window)

    def costs(self, item: int) -> Array:
        """Discounted, for each tier in each period and then for holding in each period."""
        return np.outer(np.append(self.price[item], self.holding[item]), self.weights).ravel()

    def limits(self, item: int) -> NDArray[np.int64]:
        plenty = self.demand[item].sum() + self.stock[item]
        return np.repeat(np.append(self.capacity[item], [plenty, plenty]), self.window)


def highs(instances: Instances, items: range) -> list[int]:
    """One model, with its costs and bounds changed for each item, so each solve starts warm."""
    import highspy

    n, model = instances.window, highspy.Highs()
    model.silent()
    model.setOptionValue("presolve", "off")
    model.setOptionValue("dual_feasibility_tolerance", 1e-9)
    model.addVars(4 * n, np.zeros(4 * n), np.ones(4 * n))
    for period in range(n):
        index = [period, n + period, 2 * n + period, 3 * n + period, *[3 * n + period - 1] * bool(period)]
        model.addRow(0, 0, len(index), np.array(index, np.int32), np.array([1.0, 1, 1, -1, 1][: len(index)]))
    columns, rows, zeros, answers = np.arange(4 * n, dtype=np.int32), np.arange(n, dtype=np.int32), np.zeros(4 * n), []
    for item in items:
        net = instances.demand[item].astype(np.float64)
        net[0] -= instances.stock[item]
        model.changeColsCost(4 * n, columns, instances.costs(item))
        model.changeColsBounds(4 * n, columns, zeros, instances.limits(item).astype(np.float64))
        model.changeRowsBounds(n, rows, net, net)
        model.run()
        answers.append(round(sum(model.getSolution().col_value[: 3 * n : n])))
    return answers


def or_tools(instances: Instances, items: range) -> list[int]:
    """Min-cost flow through the array calls. Node 0 is the source, and takes back what is left at the end."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    n, answers = instances.window, []
    periods, nodes = np.arange(1, n + 1, dtype=np.int32), np.arange(n + 1, dtype=np.int32)
    tails = np.concatenate([np.zeros(3 * n, np.int32), periods])
    heads = np.concatenate([np.tile(periods, 3), (periods + 1) % (n + 1)]).astype(np.int32)
    today = np.array([0, n, 2 * n], np.int32)
    for item in items:
        flow, supply = SimpleMinCostFlow(), np.append(0, -instances.demand[item])
        supply[1] += instances.stock[item]
        supply[0] = -supply.sum()
        costs = np.rint(instances.costs(item) * 1e7).astype(np.int64)
        flow.add_arcs_with_capacity_and_unit_cost(tails, heads, instances.limits(item), costs)
        flow.set_nodes_supplies(nodes, supply)
        flow.solve()
        answers.append(int(flow.flows(today).sum()))
    return answers


def run_peer(name: str, items: int, window: int, first: int) -> tuple[list[int], float]:
    """Answers and seconds. The two libraries bundle clashing builds of HiGHS, so each needs its own process."""
    from benchmarks.measure import seconds

    solver, instances, answers = {"HiGHS": highs, "OR-Tools": or_tools}[name], Instances(items, window), []
    solver(instances, range(3))
    taken = seconds(lambda: answers.extend(solver(instances, range(first))))
    return answers, taken
