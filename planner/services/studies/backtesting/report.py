"""A backtest's result, as its JSON has it."""

from collections.abc import Sequence

from typing_extensions import TypedDict

from planner.plant.periods import Calendar
from planner.plant.spoken import counted, first_few
from planner.services.studies.backtesting.accounts import Account
from planner.services.studies.backtesting.trials import Skipped

# A window is enough if it costs no more than this share above the planner, which has all the forecasts.
_NEAR_ENOUGH = 0.01


class PolicyReport(TypedDict):
    """One policy's results over the range. Money is discounted to the first period."""

    policy: str
    window: int | None
    total: float
    """The cost, less the value of the stock that is left."""
    saving: float | None
    """`saved`, as a share of lot for lot's total."""
    saved: float
    service_level: float | None
    fill_rate: float | None
    cost: float
    tiers: dict[str, float]
    holding: float
    unmet_cost: float
    ending_stock_value: float
    unmet: int
    mean_stock: float
    ending_stock: int
    blocked: int
    production: list[int]
    stock: list[int]
    lines: dict[str, dict[str, float]]


class GroupTested(TypedDict):
    name: str
    items: list[str]


# A class cannot have a field named `from`.
BacktestReport = TypedDict(
    "BacktestReport",
    {
        "from": str,
        "to": str,
        "items": int,
        "perfect_foresight": bool,
        "forecasts_as_actuals": int,
        "skipped": list[Skipped],
        "policies": list[PolicyReport],
        "periods": list[str],
        "demand": list[int],
        "not_ended": int,
        "groups": list[GroupTested],
        "estimated": int,
        "started_empty": int,
        "cut_short": int,
        "about_cut_short": str | None,
        "about_opening_stock": str | None,
        "safety_factor": float | None,
        "enough": int | None,
        "about_enough": str | None,
    },
)


def policy_report(
    name: str, window: int | None, account: Account, lot_for_lot: Account, cost_from_empty: float, demand: int
) -> PolicyReport:
    """Savings are measured against lot for lot, and the stock that is left against an empty plant."""
    total = account.cost_with_afterwards - cost_from_empty
    baseline = lot_for_lot.cost_with_afterwards - cost_from_empty
    asked = account.periods_asked
    return PolicyReport(
        policy=name,
        window=window,
        total=_money(total),
        saving=_rounded(1 - total / baseline, 6) if baseline > 0 else None,
        saved=_money(baseline - total),
        service_level=round(account.periods_served / asked, 6) if asked else None,
        fill_rate=round(max(0, 1 - account.unmet / demand), 6) if demand else None,
        cost=_money(account.cost),
        tiers={tier: _money(cost) for tier, cost in account.tiers.items()},
        holding=_money(account.costs["holding"]),
        unmet_cost=_money(account.costs["shortage"] + account.costs["backlog"]),
        ending_stock_value=_money(cost_from_empty - account.cost_afterwards),
        unmet=account.unmet,
        mean_stock=round(float(account.stock.mean()), 1),
        ending_stock=int(account.stock[-1]),
        blocked=account.blocked,
        production=account.started.tolist(),
        stock=account.stock.tolist(),
        lines={line: {tier: _money(cost) for tier, cost in tiers.items()} for line, tiers in account.lines.items()},
    )


def enough_among(windows: Sequence[PolicyReport], planner: PolicyReport) -> int | None:
    """Return the fewest periods of forecast that come near enough to the most. The windows are in rising order."""
    shortest = _shortest_near(windows, planner)
    return shortest["window"] if shortest else None


def about_enough(windows: Sequence[PolicyReport], planner: PolicyReport, calendar: Calendar) -> str | None:
    """Say how many periods were enough, or that none of those tried was."""
    if not windows:
        return None
    shortest = _shortest_near(windows, planner)
    shown = shortest or windows[-1]
    periods = counted(shown["window"] or 0, calendar.noun)
    extra = shown["total"] - planner["total"]
    difference = f"{abs(extra):,.2f} {'more' if extra >= 0 else 'less'}"
    with_history = f"With {periods} of forecast, and history for the rest, the total was"
    if not shortest:
        return f"{with_history} {difference} than with all the forecasts: over {_NEAR_ENOUGH:.0%}. That is not enough."
    return (
        f"{with_history} within {_NEAR_ENOUGH:.0%} of that with all the forecasts: {difference}. This is measured on "
        f"these periods, not proven. To ask planners for just that, set forecast_periods = {shown['window']}."
    )


def _shortest_near(windows: Sequence[PolicyReport], planner: PolicyReport) -> PolicyReport | None:
    most = planner["total"] + _NEAR_ENOUGH * abs(planner["total"])
    return next((window for window in windows if window["total"] <= most), None)


def _money(amount: float) -> float:
    return _rounded(amount, 2)


def _rounded(figure: float, places: int) -> float:
    """Never the −0.0 that a difference of equal sums can round to."""
    return round(figure, places) or 0.0


def about_opening_stock(started_empty: list[str]) -> str | None:
    if not started_empty:
        return None
    return (
        f"{len(started_empty):,} item(s) start with no stock, since there is no count by then, or no full record of "
        f"what was made after it: {first_few(started_empty)}. A backlog that was counted is still owed."
    )


def about_cut_short(searches: int) -> str | None:
    if not searches:
        return None
    return (
        f"The clock cut {searches:,} search(es) short, so these figures may differ from run to run. "
        "Run it again when more cores are free."
    )
