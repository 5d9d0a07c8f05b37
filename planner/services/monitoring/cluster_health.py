"""Telling people when the plant's cluster cannot be used, and when it can again.

The newer of the two alerts is the state that `status` reports, since that runs in another process.
"""

from planner.services.runtime.cluster import cluster_at
from planner.services.runtime.open_plant import Plant
from planner.store import outbox
from planner.store.transaction import Transaction

_UNUSABLE = "cluster"
_BACK = "cluster_back"


def cluster_problem(plant: Plant, tx: Transaction) -> str | None:
    """Why the cluster could not be used when a cycle or the daemon last tried it."""
    address = plant.settings.cluster
    latest = outbox.latest_of(tx, (_UNUSABLE, _BACK)) if address else None
    if latest and latest["kind"] == _UNUSABLE and f" {address} " in latest["message"]:
        return latest["message"]
    return None


def note_cluster(plant: Plant, tx: Transaction) -> None:
    """Raise an alert if what this process last found is news."""
    if alert := _news(plant, tx):
        outbox.add(tx, [alert], plant.now())


def check_cluster(plant: Plant) -> None:
    """Try the cluster between cycles, so that a fault can be mended before it is needed."""
    assert plant.settings.cluster
    cluster_at(plant.settings.cluster).size()
    with plant.read() as tx:
        is_news = _news(plant, tx) is not None
    if is_news:
        with plant.write() as tx:
            note_cluster(plant, tx)


def _news(plant: Plant, tx: Transaction) -> outbox.Alert | None:
    if not plant.settings.cluster:
        return None
    cluster = cluster_at(plant.settings.cluster)
    problem = cluster.problem
    if not cluster.was_tried or problem == cluster_problem(plant, tx):
        return None
    before = outbox.latest_of(tx, (_UNUSABLE, _BACK))
    occasion = str(before and before["id"])
    if problem:
        return outbox.Alert(_UNUSABLE, None, None, problem, occasion)
    return outbox.Alert(_BACK, None, None, f"The cluster at {cluster.address} is in use again.", occasion)
