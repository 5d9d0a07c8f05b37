"""Printing decisions: a table, how near the best each group's plan is, and the reasons."""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

from planner.cli.display import MOST_LISTED, Cell, print_json, say, show_table
from planner.model.quality import nearness
from planner.plant.decisions import CUT_SHORT, Decision, tiers_text
from planner.plant.periods import Calendar
from planner.plant.spoken import first_few

_CUT_SHORT = f"The search {CUT_SHORT}"


class _Reason(NamedTuple):
    group_or_item: str
    when: str
    text: str


def print_decisions_as_json(decisions: Sequence[Decision], calendar: Calendar) -> None:
    print_json([decision.as_json(calendar) for decision in decisions])


def show_decisions(decisions: Sequence[Decision]) -> None:
    if not decisions:
        say("There are no decisions.")
        return
    names_periods = len({decision.period for decision in decisions}) > 1
    if not names_periods:
        say(f"Decisions for {decisions[0].period}")
    _show_rows(decisions, names_periods)
    _show_gaps(decisions, names_periods)
    _show_reasons(decisions, names_periods)


def _show_rows(decisions: Sequence[Decision], names_periods: bool) -> None:
    header = list(_row(decisions[0]))
    if not names_periods:
        header.remove("Period")
    if not any(decision.estimated for decision in decisions):
        header.remove("Estimated")
    show_table(header, map(itemgetter(*header), map(_row, decisions)))


def _row(decision: Decision) -> dict[str, Cell]:
    unmet = decision.shortfall if decision.unmet is None else decision.unmet
    return {
        "Period": decision.period,
        "Item": decision.item,
        "Rev": decision.revision,
        "Status": decision.shown_status,
        "Make": decision.ordered,
        "Unmet": unmet or None,
        "Stock": decision.opening_stock,
        "Window": decision.window,
        "Needed": decision.needed,
        "Estimated": decision.estimated or None,
        "Tiers": tiers_text(decision.tiers),
    }


def _show_gaps(decisions: Sequence[Decision], names_periods: bool) -> None:
    # A member that has kept its decision may still carry an older claim, so the newest speaks for the group.
    newest = {}
    members = (decision for decision in decisions if decision.group and decision.status != "overridden")
    for decision in sorted(members, key=lambda decision: decision.audit_seq):
        newest[decision.period, decision.group or ""] = decision
    with_claims = sorted(key for key, decision in newest.items() if decision.horizon)
    for period, group in with_claims[-MOST_LISTED:]:
        decision = newest[period, group]
        name = f"{group} {period}" if names_periods else group
        reach = "whatever demand comes later" if decision.horizon == "infinite" else "over its window"
        say("", f"{name}: {nearness(decision)}, {reach}.")


def _show_reasons(decisions: Sequence[Decision], names_periods: bool) -> None:
    """What holds for a whole group is said once."""
    searches: dict[str, None] = {}
    sharing: dict[_Reason, list[str]] = {}
    for decision in decisions:
        when = f" {decision.period}" if names_periods else ""
        text = decision.reason or ""
        if _CUT_SHORT in text:
            searches[f"{decision.group or decision.item}{when}"] = None
            text = " ".join(part.strip() for part in text.split(_CUT_SHORT)).strip()
        if text:
            sharing.setdefault(_Reason(decision.group or decision.item, when, text), []).append(decision.item)
    sentences = [f"{first_few(codes)}{reason.when}: {reason.text}" for reason, codes in sharing.items()]
    sentences += [f"{name}: {_CUT_SHORT}" for name in searches]
    if sentences:
        say("", *sentences[-MOST_LISTED:])
    if len(sentences) > MOST_LISTED:
        say(f"and {len(sentences) - MOST_LISTED:,} more: see --json or --item.")
