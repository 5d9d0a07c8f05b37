"""Rolling this policy and its rivals over the past. docs/studies.md gives the method."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from planner.model.costs import SCALE, CostError, scaled
from planner.model.group.network.rules import Rule
from planner.plant.costs.terms import has_lots
from planner.plant.errors import Fault, InputError
from planner.plant.groups.membership import Membership
from planner.plant.items import Item
from planner.plant.periods import Calendar
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import read_groups
from planner.services.solving.groups import solving
from planner.services.studies import policies
from planner.services.studies.accounts import Account, cost_from_empty
from planner.services.studies.knowledge import at_the_time, in_hindsight
from planner.services.studies.trials import cohort_of, cutoffs
from planner.store import series
from planner.store.transaction import Transaction, chunks

DEFAULT_WINDOWS = (2, 3, 6, 12)
_LOT_RULES: tuple[Rule, ...] = ("MRP", "EOQ", "Silver-Meal")
WITH_SAFETY = "MRP with safety stock"
# In spreads of the forecast. Groups and lots take longer, so they try every other one.
_SAFETIES = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.25, 2.5)
_MOST_PERIODS = 5000
_CELLS_AT_ONCE = 3_000_000


def backtest(
    plant: Plant,
    first: str | None,
    last: str | None,
    codes: Sequence[str] | None = None,
    perfect_foresight: bool = False,
    windows: Sequence[int] = DEFAULT_WINDOWS,
    unmet_price: str = "0",
    progress: Callable[[int, int], None] = lambda done, total: None,
    latest: int = _MOST_PERIODS,
) -> dict[str, Any]:
    """`latest` is the most periods to test, from the end of the range."""
    try:
        price = scaled(unmet_price)
    except CostError as error:
        raise InputError(f"--unmet-price: {error}") from None
    rivals = {"planner": None, "lot for lot": 1} | {f"window {n}": n for n in sorted(set(windows))}
    skipped: list[dict[str, str]] = []
    solve, tested_groups = solving(plant.settings), []
    with plant.read() as tx:
        items = active_items(tx, codes)
        groups = read_groups(tx, items)
        every_code = list(dict.fromkeys([*(item.code for item in items), *groups]))
        periods = _range(plant, tx, every_code, first, last, perfect_foresight)[-latest:]
        count, assumptions = len(periods), plant.assumptions(periods.start, tx)
        rules = _LOT_RULES if _has_lots(items, groups) else ()
        is_exact = perfect_foresight or not (tx.has_rows("actuals") or any(item.has_sd for item in items))
        tried = () if is_exact else _SAFETIES[1::2] if rules or groups else _SAFETIES
        safeties = {f"{WITH_SAFETY} {each}": each for each in tried}
        names = (*rivals, *rules, "level", "hindsight", *safeties)
        accounts = {name: Account([0] * count, [0] * count) for name in names}
        known_by, demand, risk = cutoffs(plant, periods), [0] * count, plant.settings.ceiling_risk
        done = tested = stand_ins = from_empty = estimated = started_empty = 0
        has_spread = False
        for part, group in _parts(items, groups, count):
            cohort = cohort_of(tx, part, group, periods, assumptions, skipped)
            realities = cohort.realities
            knowledge = (
                in_hindsight(cohort.trials, periods)
                if perfect_foresight
                else at_the_time(cohort.trials, periods, known_by, assumptions, risk)
            )
            every = [known for own in knowledge.values() for known in own]
            estimated += sum(bool(each.estimate) and 0 not in each.forecasts.offsets[:1] for each in every)
            has_spread |= (is_spread := any(each.estimate or each.error or each.sds for each in every))
            started_empty += sum(each.starts_empty for each in cohort.trials)
            own_rules: tuple[Rule, ...] = (*rules, "level") if cohort.has_lots else rules
            runs = policies.rolling(
                cohort, knowledge, periods, assumptions, rivals, own_rules, safeties if is_spread else {}, solve
            )
            for name, run in (dict.fromkeys(safeties, runs["lot for lot"]) | runs).items():
                ending = accounts[name].add(cohort, run.made, price, solve)
                from_empty += cost_from_empty(cohort, ending, count, price, solve) if name == "lot for lot" else 0
                accounts[name].blocked += run.blocked
            if not cohort.has_lots:
                level = policies.level(cohort, knowledge, count, plant.settings.look_ahead, solve)
                accounts["level"].add(cohort, level, price, solve)
            accounts["hindsight"].add(cohort, policies.best(cohort.workshop, realities, 0, solve, count), price, solve)
            demand = [total + sum(each.demand[n] or 0 for each in realities.values()) for n, total in enumerate(demand)]
            done, tested = done + len(part), tested + len(realities)
            stand_ins += sum(each.stand_ins for each in cohort.trials)
            if cohort.group:
                tested_groups.append({"name": cohort.group.name, "items": list(realities)})
            progress(done, len(every_code))
    if not tested:
        raise InputError(
            "No item can be tested over that range:", [Fault(f"{e['item']}: {e['reason']}") for e in skipped[:20]]
        )
    if accounts["planner"].blocked == tested * count:
        raise InputError("No forecast had been recorded by the time of these decisions. Use --perfect-foresight.")
    baseline = accounts["lot for lot"].cost + accounts["lot for lot"].afterwards - from_empty
    others = {name: accounts.pop(name) for name in safeties}
    best = min(others, key=lambda name: others[name].cost + others[name].afterwards) if has_spread and others else None
    accounts |= {WITH_SAFETY: others[best]} if best else {}
    return {
        "from": plant.calendar.label(periods[0]),
        "to": plant.calendar.label(periods[-1]),
        "items": tested,
        "perfect_foresight": perfect_foresight,
        "forecasts_as_actuals": stand_ins,
        "skipped": skipped,
        "policies": [
            _summary(name, rivals.get(name), each, from_empty, baseline, sum(demand)) for name, each in accounts.items()
        ],
        "periods": plant.calendar.labels(periods.start, count),
        "demand": demand,
        "not_ended": sum(period >= plant.period() for period in periods),
        "groups": tested_groups,
        "estimated": estimated,
        "started_empty": started_empty,
        "safety_factor": safeties[best] if best else None,
    }


def _has_lots(items: list[Item], groups: dict[str, Membership]) -> bool:
    routes = (rule for group in set(groups.values()) for own in group.routes.values() for rule in own)
    return (
        any(map(has_lots, [*items, *(group.items[code] for code, group in groups.items())]))
        or any(group.components for group in groups.values())
        or any(rule.setup_hours for rule in routes)
    )


def _parts(
    items: list[Item], groups: dict[str, Membership], count: int
) -> Iterator[tuple[list[Item], Membership | None]]:
    for group in dict.fromkeys(groups.values()):
        yield list(group.items.values()), group
    alone = (item for item in items if item.code not in groups)
    for part in chunks(alone, max(1, min(500, _CELLS_AT_ONCE // count**2))):
        yield part, None


def _range(
    plant: Plant, tx: Transaction, codes: list[str], first: str | None, last: str | None, simulating: bool
) -> range:
    """By default, from when most items have both a count and actuals, to where most items' actuals end."""
    first, last = plant.calendar.between(first, last)
    if not (first and last):
        actuals = series.extent(tx, "actuals", codes)
        spans = actuals or series.extent(tx, "forecasts", codes)
        counted = series.extent(tx, "inventory", codes)
        starts = sorted(max(span[0], counted[code][0]) for code, span in spans.items() if code in counted)
        ends = sorted(span[1] for span in spans.values())
        if actuals and not simulating and (plant.settings.forecast == "history" or not _forecasts_any(tx, actuals)):
            starts = [_after_learning(plant.calendar, span, counted.get(code)) for code, span in actuals.items()]
            starts.sort()
        if not starts:
            raise InputError("A backtest needs a stock count and actuals. Import them first.")
        first, end, ended = first or starts[len(starts) // 2], ends[(len(ends) - 1) // 2], plant.period() - 1
        if not (last or actuals):
            # Forecasts run on into the future, where there is nothing to test them against.
            if first <= plant.calendar.label(ended):
                end = min(end, plant.calendar.label(ended))
            elif not simulating:
                raise InputError(
                    f"There is no past to test: {first}, where the figures start, has not ended. Import actuals and "
                    "an earlier stock count, or try the policies on the forecasts with --perfect-foresight."
                )
        last = last or end
    periods = range(plant.calendar.index(first), plant.calendar.index(last) + 1)
    if not 0 < len(periods) <= _MOST_PERIODS:
        raise InputError(
            f"A backtest covers 1 to {_MOST_PERIODS:,} periods, not {first} to {last}. Set --from and --to."
        )
    return periods


def _forecasts_any(tx: Transaction, actuals: dict[str, tuple[str, str]]) -> bool:
    return any(span[0] <= actuals[code][1] for code, span in series.extent(tx, "forecasts", list(actuals)).items())


def _after_learning(calendar: Calendar, actuals: tuple[str, str], counts: tuple[str, str] | None) -> str:
    """Half of the history, up to two years, is only learnt from. A first count within the rest starts the test."""
    first, last = map(calendar.index, actuals)
    start = calendar.label(first + min((last + 1 - first) // 2, int(2 * calendar.per_year)))
    is_within = counts and counts[0] <= calendar.label(last - (last - first) // 8)
    return max(start, counts[0]) if counts and is_within else start


def _summary(
    name: str, window: int | None, account: Account, from_empty: int, baseline: int, demand: int
) -> dict[str, Any]:
    def money(amount: int) -> float:
        return round(amount / SCALE, 2)

    ending_value = from_empty - account.afterwards
    total = account.cost - ending_value
    return {
        "policy": name,
        "window": window,
        "total": money(total),
        "saving": round(1 - total / baseline, 6) if baseline > 0 else None,
        "saved": money(baseline - total),
        "service_level": round(account.served / account.asked, 6) if account.asked else None,
        "fill_rate": round(max(0, 1 - account.unmet / demand), 6) if demand else None,
        "cost": money(account.cost),
        "tiers": {tier: money(cost) for tier, cost in account.tiers.items()},
        "holding": money(account.holding),
        "unmet_cost": money(account.unmet_cost),
        "ending_stock_value": money(ending_value),
        "unmet": account.unmet,
        "mean_stock": round(sum(account.stock) / len(account.stock), 1),
        "ending_stock": account.stock[-1],
        "blocked": account.blocked,
        "production": account.made,
        "stock": account.stock,
        "lines": {line: {tier: money(cost) for tier, cost in own.items()} for line, own in account.lines.items()},
    }
