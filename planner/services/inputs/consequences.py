"""What an import, which plans nothing itself, is going to do to today's decisions."""

from planner.plant.notices import why_kept
from planner.services.cycle.revising import is_frozen, is_override
from planner.services.inputs.reports import NotRevised
from planner.services.monitoring.heartbeat import daemon_is_alive
from planner.services.runtime.open_plant import Plant
from planner.store import decisions, item_state


def not_revised(plant: Plant) -> list[NotRevised]:
    """The standing decisions that new figures are not going to revise by themselves, each with the reason."""
    period = plant.period()
    label = plant.calendar.label(period)
    frozen = is_frozen(plant, period)
    with plant.read() as tx:
        standing = decisions.in_period(tx, label, sorted(item_state.with_new_figures(tx)))
    lacks_daemon = standing and not daemon_is_alive(plant)
    unrevised: list[NotRevised] = []
    for decision in standing:
        if is_override(decision) or (frozen and decision.quantity is not None):
            message = f"{decision.item} stays at {decision.quantity:,} for {label}: {why_kept(decision)}"
        elif lacks_daemon:
            message = f"No daemon is running: run `planner plan` to revise {label} on the new figures."
        else:
            continue
        unrevised.append({"item": decision.item, "period": label, "message": message})
    return unrevised
