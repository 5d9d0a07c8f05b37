"""The solver against HiGHS and OR-Tools."""

from collections.abc import Callable
from fractions import Fraction

from benchmarks.measure import in_own_process, medians, report, timed
from benchmarks.peers import Instances, run_peer
from benchmarks.plants import code, cost_rules, new_site, scratch
from planner import HoldingCost, Problem, ProductionCost, Tier, horizons, solve, solve_all, solve_arrays
from planner.model.columns import solve_columns
from planner.plant.costs.columns import outlooks_of
from planner.plant.costs.compiled import compile_costs
from planner.plant.costs.rules import rules_text
from planner.plant.items import Item
from planner.services.runtime.open_plant import ITEMS_AT_ONCE

ITEMS, ALONE = 10_000, 1000


def problems_of(instances: Instances, count: int) -> list[Problem]:
    columns = (instances.demand, instances.stock, instances.capacity, instances.price, instances.holding)
    discount = Fraction(3650, 3651)
    return [
        Problem(
            demand,
            ProductionCost([Tier(price[0], capacity[0]), Tier(price[1], capacity[1]), Tier(price[2])]),
            HoldingCost([Tier(holding)]),
            discount=discount,
            stock=stock,
        )
        for demand, stock, capacity, price, holding in zip(*(each[:count].tolist() for each in columns), strict=True)
    ]


def daemon_s_solving(instances: Instances) -> Callable[[], list[int]]:
    """What a cycle does with a batch's demand and stock, once it has read them and worked out the windows."""
    rules = [rules_text(cost_rules(instances, item)) for item in range(ITEMS)]
    items = [Item(code(item), text, costs_row=item) for item, text in enumerate(rules)]
    batches = []
    with scratch() as folder, new_site(folder).plant() as plant, plant.read() as tx:
        period = plant.period()
        assumptions = plant.assumptions(period, tx)
    for first in range(0, ITEMS, ITEMS_AT_ONCE):
        some = slice(first, first + ITEMS_AT_ONCE)
        compiled = [compile_costs(text, assumptions, period) for text in rules[some]]
        batches.append((some, outlooks_of(items[some], compiled, period, assumptions)))

    def solve_batches() -> list[int]:
        quantities = []
        for some, outlooks in batches:
            solutions = solve_columns(outlooks.problems(instances.demand[some], instances.stock[some]))
            assert solutions.settled.all()
            quantities += solutions.quantity.tolist()
        return quantities

    return solve_batches


def compare(window: int) -> None:
    instances = Instances(ITEMS, window)
    problems = problems_of(instances, ITEMS)
    assert {horizons(problem).window for problem in problems} == {window}
    given = instances.demand, instances.capacity, instances.price, instances.holding

    def from_arrays() -> list[int]:
        return solve_arrays(*given, discount=problems[0].discount, stock=instances.stock).quantity.tolist()

    answers = [solution.quantity for solution in solve_all(problems)]
    in_a_cycle = daemon_s_solving(instances)
    assert from_arrays() == in_a_cycle() == answers
    assert [solve(problem).quantity for problem in problems[:ALONE]] == answers[:ALONE]
    peers = {}
    for name in ("HiGHS", "OR-Tools"):
        (found, taken), _ = in_own_process(run_peer, name, ITEMS, window, ITEMS)
        assert found == answers, f"{name} disagrees"
        peers[name] = taken / ITEMS
    daemon, arrays, library, alone, building = medians(
        timed(in_a_cycle),
        timed(from_arrays),
        timed(lambda: solve_all(problems)),
        timed(lambda: [solve(problem) for problem in problems[:ALONE]]),
        timed(lambda: problems_of(instances, ALONE)),
    )
    peer, times = min(peers.values()), ", ".join(f"{name} {1e6 * each:.0f} µs" for name, each in peers.items())

    def line(work: str, each: float, detail: str = "", least: float = 0) -> None:
        report(f"window {window}: {work}", peer / each, f"{1e6 * each:.2f} µs an item{detail}", least=least)

    line("10,000 items, as a cycle solves them", daemon / ITEMS, f"; {times}", least=50)
    line("10,000 items, solve_arrays", arrays / ITEMS, least=50)
    line("10,000 items, solve_all on objects", library / ITEMS)
    line("one item, solve", alone / ALONE, least=1)
    line("one item, building its Problem too", (alone + building) / ALONE)


def run() -> None:
    for window in (20, 200):
        compare(window)
