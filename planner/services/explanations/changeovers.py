"""The reasons that lie in a line's sequence: where an item runs, and what changing to it takes."""

from planner.model.network.lines import Run
from planner.plant.planning.plan import Plan
from planner.services.explanations.phrases import Phrases


def about_changeovers(phrases: Phrases, plan: Plan) -> list[str]:
    """A sentence for each place that the item has in today's sequences."""
    sentences = []
    for line, by_period in plan.trajectory.runs.items():
        runs = by_period[0]
        befores = [plan.model.set_up_for.get(line), *(run.item for run in runs)]
        for place, run in enumerate(runs):
            if run.item == phrases.decision.item:
                sentences.append(_about_run(line, run, befores[place], is_first=not place))
    return sentences


def _about_run(line: str, run: Run, before: str | None, *, is_first: bool) -> str:
    if before is None:
        return f"It is the first item on {line}, whose first set-up is free."
    if before == run.item:
        return f"It runs first on {line}, which is already set up for it."
    changeover = f"The changeover {_effort(run)}."
    if not run.quantity:
        return f"{line} is changed over from {before} to it ahead of its next run. {changeover}"
    if is_first:
        return f"It runs first on {line}, which is set up for {before}. {changeover}"
    return f"It runs after {before} on {line}. {changeover}"


def _effort(run: Run) -> str:
    parts = []
    if run.changeover_hours:
        parts.append(f"takes {run.changeover_hours:,.6g} {'hour' if run.changeover_hours == 1 else 'hours'}")
    if run.changeover_cost:
        parts.append(f"costs {run.changeover_cost:,.2f}")
    return " and ".join(parts) or "is free"
