"""Suppliers: time, cost and gap beside a plain big-M model in HiGHS. All the items are invented."""

import random
import time
from statistics import mean, median

import highspy

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Supplier, Terms, Tier, no_production, solve_group
from planner.model.group.checking import objections_to_group

WEEKS = 52
DISCOUNT = 0.998
KINDS = ("no lots", "capacity", "ordering costs", "lots and breaks")


def suppliers_of(kind, rate, rng):
    near, far = Terms(11, 1), Terms(8, rng.randint(3, 8))
    if kind == "capacity":
        far = far._replace(capacity=rate * 4 // 5)
    if kind in ("ordering costs", "lots and breaks"):
        near, far = near._replace(order_cost=rate // 5), far._replace(order_cost=rng.randint(1, 4) * rate)
    if kind == "lots and breaks":
        near = near._replace(multiple=max(1, rate // 10))
        far = far._replace(min_lot=2 * rate, breaks=[(5 * rate, 7.7), (10 * rate, 7.5)])
    return [Supplier("near", near), Supplier("far", far)]


def bought(demand, suppliers, stock, **more):
    holding = HoldingCost([Tier(0.1)])
    return Problem(demand, no_production(suppliers, 40), holding, discount=DISCOUNT, stock=stock, **more)


def item_alone(kind, rate, seed):
    rng = random.Random(seed)
    suppliers = suppliers_of(kind, rate, rng)
    demand = [rng.randint(rate // 2, rate * 3 // 2) for _ in range(WEEKS + 1)]
    return Group({"A": bought(demand, suppliers, 2 * rate)}, suppliers={"A": suppliers})


def bill(parts, products, seed, sequenced=False):
    """Products with setups on one line, each of about a fifth of the parts, which have two suppliers each."""
    rng = random.Random(seed)
    made = ProductionCost([Tier(5)], 2000), HoldingCost([Tier(0.1 * parts / 4)])
    names = [f"F{n}" for n in range(products)]
    components = {code: {} for code in names}
    items, suppliers = {}, {}
    for code in names:
        demand = [rng.randint(20, 80) for _ in range(WEEKS)]
        items[code] = Problem(demand, *made, discount=DISCOUNT, stock=100, setup=0 if sequenced else 500)
    for part in (f"P{n}" for n in range(parts)):
        parents = rng.sample(names, max(1, products // 5))
        for parent in parents:
            components[parent][part] = 1
        suppliers[part] = suppliers_of(rng.choice(KINDS), 50 * len(parents), rng)
        items[part] = bought([], suppliers[part], 100 * len(parents))
    changes = {(a, b): (rng.randint(2, 12), rng.randint(200, 800)) for a in names for b in names}
    return Group(
        items,
        [Line("L", [(1, 75 * products)])],
        {code: {"L": 1} for code in names},
        window=WEEKS,
        components=components,
        suppliers=suppliers,
        changeovers={"L": changes} if sequenced else None,
    )


def plain_model(group, seconds):
    """The best cost that HiGHS finds, its bound, and its time. It knows only what the items above have."""
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("time_limit", float(seconds))
    model.setOptionValue("mip_rel_gap", 1e-6)
    made = {code: [model.addVariable(obj=6 * DISCOUNT**n) for n in range(WEEKS)] for code in group.components}
    for n in range(WEEKS if made else 0):
        model.addConstr(model.qsum(row[n] for row in made.values()) <= 75 * len(made))
        for row in made.values():
            model.addConstr(row[n] <= 75 * len(made) * model.addBinary(obj=500 * DISCOUNT**n))
    for code, problem in group.items.items():
        parents = [parent for parent, parts in group.components.items() if code in parts]
        days = WEEKS + problem.lead_time
        most = sum(problem.demand) + sum(sum(group.items[parent].demand) for parent in parents)
        arriving = [[made[code][n]] if code in made else [] for n in range(days)]
        for terms in (supplier.terms[0] for supplier in group.suppliers.get(code, ())):
            for n in range(min(WEEKS, days - terms.lead_time)):
                arriving[n + terms.lead_time] += _order(model, terms, DISCOUNT**n, most)
        before = problem.stock
        for n, demand in enumerate(problem.least_demand(days)):
            stock = model.addVariable(obj=problem.holding[0].flat_price / 1e30 * DISCOUNT**n)
            price = problem.production[0].shortage / 1e30 * DISCOUNT ** max(0, n - problem.lead_time)
            flows = [model.addVariable(ub=demand, obj=price), *arriving[n], -stock]
            flows += [-made[parent][n] for parent in parents if n < WEEKS]
            model.addConstr(model.qsum(flows) + before == demand)
            before = stock
    started = time.process_time()
    model.run()
    return model.getObjectiveValue(), model.getInfo().mip_dual_bound, time.process_time() - started


def _order(model, terms, discount, most):
    sizes = [model.addVariable(ub=terms.largest_order, obj=float(price) * discount) for _, price in terms.bands]
    if terms.has_lots:
        placed = [model.addBinary(obj=float(terms.order_cost) * discount) for _ in sizes]
        model.addConstr(model.qsum(placed) <= 1)
        for size, is_placed, (least, _) in zip(sizes, placed, terms.bands, strict=True):
            model.addConstr(size >= least * is_placed)
            model.addConstr(size <= max(least, most) * is_placed)
    if terms.multiple > 1:
        model.addConstr(model.qsum(sizes) == terms.multiple * model.addIntegral())
    return sizes


def timed(group):
    started = time.process_time()
    solution = solve_group(group, clock=600)
    seconds = time.process_time() - started
    assert not objections_to_group(group, solution)
    return solution, seconds


def alone():
    print("terms | units a week | ms | worst gap | worst solver's gap | HiGHS, ms | cost over HiGHS's")
    timed(item_alone("capacity", 10**6, 0))
    for kind in KINDS:
        for rate in (100, 1000, 100_000):
            groups = [item_alone(kind, rate, seed) for seed in range(3)]
            solutions, seconds = zip(*map(timed, groups), strict=True)
            costs, _, plain_seconds = zip(*(plain_model(group, 3) for group in groups), strict=True)
            excess = mean(solution.cost / cost - 1 for solution, cost in zip(solutions, costs, strict=True))
            gaps = max(each.gap for each in solutions), max(each.solver_gap or 0 for each in solutions)
            figures = f"{1000 * median(seconds):.0f} | {gaps[0]:.1%} | {gaps[1]:.1%}"
            print(f"{kind} | {rate:,} | {figures} | {1000 * median(plain_seconds):.0f} | {excess:+.3%}", flush=True)


def groups():
    print("parts | products | s | cost | bound | gap | solver's gap | HiGHS in 10 s | its bound")
    for parts, products, sequenced in ((20, 5, False), (100, 10, False), (20, 5, True), (100, 10, True)):
        group = bill(parts, products, 0, sequenced)
        solution, seconds = timed(group)
        plain = "it has no sequences" if sequenced else "{:,.0f} | {:,.0f}".format(*plain_model(group, 10))
        figures = f"{solution.cost:,.0f} | {solution.bound:,.0f} | {solution.gap:.1%} | {solution.solver_gap}"
        print(f"{parts} | {products} | {seconds:.1f} | {figures} | {plain}", flush=True)


def rolled():
    """Each week's first orders are placed, for two years. What is left at the end is worth its lowest price."""
    print("terms | window | share from the far supplier | cost a unit")
    for kind in KINDS:
        rng = random.Random(1)
        suppliers = suppliers_of(kind, 100, rng)
        demand = [rng.randint(50, 150) for _ in range(400)]
        for window in (8, WEEKS, 2 * WEEKS):
            stock, due, cost, units = 200, [0] * 400, 0.0, {"near": 0, "far": 0}
            for week in range(2 * WEEKS):
                problem = bought(demand[week : week + window + 1], suppliers, stock, receipts=due[week:])
                tiers = solve_group(Group({"A": problem}, suppliers={"A": suppliers})).items["A"].tiers
                for supplier in suppliers:
                    ordered = tiers.get(supplier.name, 0)
                    units[supplier.name] += ordered
                    due[week + supplier.terms[0].lead_time] += ordered
                    cost += float(supplier.terms[0].cost(ordered))
                stock += due[week] - demand[week]
                cost += 0.1 * stock if stock > 0 else -40 * stock
                stock = max(0, stock)
            cost -= float(suppliers[1].terms[0].bands[-1][1]) * (stock + sum(due[2 * WEEKS :]))
            share = units["far"] / sum(units.values())
            print(f"{kind} | {window} | {share:.0%} | {cost / sum(demand[: 2 * WEEKS]):.3f}", flush=True)


def run():
    alone()
    groups()
    rolled()
