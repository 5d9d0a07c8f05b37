"""Changeovers for the tests' own mixed-integer program. Every order that a period could have is listed as a choice."""

from collections import defaultdict
from itertools import pairwise, permutations


def add_sequences(model, works, line, runs, plan):
    """Tie each item's runs to one order a period, which is the plan's if there is one. Yields each period's hours.

    The line's state is what it is set up for, and whether it was changed to that ahead, and so must run it next.
    """
    arriving = {(works.set_up_for.get(line), False): [model.addVariable(1, 1)]}
    for period in range(works.window):
        leaving = defaultdict(list)
        running = defaultdict(list)
        hours = []
        for (set_up, is_waiting), ways_in in arriving.items():
            ways_out = []
            for order, ahead in _choices(list(runs), set_up, is_waiting):
                if plan and [*order, *ahead] != plan.sequences[line][period]:
                    continue
                visited = [set_up, *order, *ahead]
                changes = [works.changeovers[line].get(pair, (0, 0)) for pair in pairwise(visited)]
                cost = float(works.discount**period * sum(cost for _, cost in changes))
                chosen = model.addIntegral(0, 1, cost)
                ways_out.append(chosen)
                hours.append(sum(taken for taken, _ in changes) * chosen)
                leaving[visited[-1], bool(ahead) or (is_waiting and not order)].append(chosen)
                for code in order:
                    running[code].append(chosen)
            model.addConstr(model.qsum(ways_in) == model.qsum(ways_out))
        for code, is_run in runs.items():
            model.addConstr(is_run[period] == model.qsum(running[code]))
        yield model.qsum(hours)
        arriving = leaving


def _choices(codes, set_up, is_waiting):
    """Each order of runs, with each changeover that could be made ahead after it, or none."""
    for count in range(len(codes) + 1):
        for order in permutations(codes, count):
            if is_waiting and order and order[0] != set_up:
                continue
            yield order, []
            if order or not is_waiting:
                yield from ((order, [code]) for code in codes if code != [set_up, *order][-1])
