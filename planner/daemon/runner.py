"""The daemon: a few threads, each with one chore, until it is told to stop."""

import os
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from planner.daemon.archiver import Archiver
from planner.daemon.chores import Chore
from planner.daemon.fetcher import Fetcher
from planner.daemon.health import Metrics, serve_health
from planner.daemon.improver import Improver
from planner.daemon.puller import Puller
from planner.daemon.senders import senders
from planner.daemon.ticker import Ticker
from planner.daemon.trigger import start_alarm
from planner.plant.assumptions import Assumptions
from planner.plant.errors import PlannerError
from planner.services.alerts import delivery
from planner.services.alerts.raising import raise_alert
from planner.services.cycle import changes
from planner.services.inputs.ways_in.from_inbox import Inbox
from planner.services.monitoring import heartbeat
from planner.services.monitoring.cluster_health import check_cluster
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant
from planner.store.outbox import RaisedAlert

_STUCK_SECONDS = 300
_OUTAGE_SECONDS = 60
_SHUTDOWN_SECONDS = 8
_CLUSTER_CHECK_SECONDS = 10
# These chores hold nothing that a stop could lose.
_WITH_NOTHING_TO_LOSE = ("forecasts", "sources", "improving", "archiving", "cluster")


class Daemon:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.stop = plant.database.closing
        self.metrics = Metrics()
        self.name = f"{socket.gethostname()}:{os.getpid()}"
        self.improver = Improver(plant)
        self.ticker = Ticker(plant, self._await_inputs, self.improver.giving_way)
        self.fetcher = Fetcher(plant)
        self.puller = Puller(plant)
        self._outage_reported = False
        self._planning_turn = threading.Lock()
        self.chores: dict[str, Chore] = {}
        self._add_chores()
        self.planning = self.chores["planning"]

    def _add_chores(self) -> None:
        plant = self.plant
        settings = plant.settings
        # PostgreSQL tells of changes as they come. SQLite has to be asked, and so is asked more often.
        is_notified = plant.database.file is None
        self._add("planning", self._tick, every=0.5 if is_notified else 0.2)
        self._add("heartbeat", self._beat, every=heartbeat.HEARTBEAT_SECONDS)
        self._add("alerts", lambda: delivery.log_alerts(plant), every=1)
        if is_notified:
            self._add("notifications", self._listen, every=0.5)
        if settings.webhook_url:
            self._add("webhook", lambda: delivery.deliver_alerts(plant), every=1, longest_wait=30)
        self._add("outage", self._report_outage, every=5, longest_wait=60)
        if settings.improve_when_idle:
            self._add("improving", self.improver.work, every=1, longest_wait=60)
        if settings.keep_online:
            self._add("archiving", Archiver(plant, self._planning_turn).work, every=1, longest_wait=60)
        if settings.cluster:
            self._add("cluster", lambda: check_cluster(plant), every=_CLUSTER_CHECK_SECONDS)
        if settings.forecast_url:
            self._add("forecasts", self.fetcher.work, every=0.5)
        if settings.sources:
            self._add("sources", self.puller.work, every=0.5)
        for sender in senders(plant, self.stop):
            self._register(sender)
        if settings.inbox:
            inbox = Inbox(plant, settings.inbox)
            self._add("inbox", lambda: inbox.sweep(time.monotonic()), every=0.5, longest_wait=10)

    def run(self, should_stop: Callable[[], bool]) -> None:
        """Raises SchemaError if the database belongs to another release; every other fault is waited out."""
        settings = self.plant.settings
        Assumptions.of(settings, self.plant.period())  # A wrong holiday setting is an error at the start.
        _ = self.plant.signer  # So is a key that cannot be used.
        with ExitStack() as stack:
            if settings.health_port is not None:
                server = serve_health(
                    settings.health_host, settings.health_port, self.metrics, self._healthy, self._ready
                )
                stack.callback(server.shutdown)
                log.info("health_listening", host=settings.health_host, port=server.server_port)
            alarm = start_alarm(self.plant.calendar, self.planning.wake.set)
            stack.callback(alarm.shutdown, wait=False)
            log.info("started", daemon=self.name, database=self.plant.database.name, period=settings.period)
            for chore in self.chores.values():
                chore.start()
            while not should_stop() and not self.stop.is_set():
                time.sleep(0.05)
            self._finish()
        for chore in self.chores.values():
            if chore.fatal:
                raise chore.fatal

    def _add(self, name: str, work: Callable[[], object], every: float, longest_wait: float = 2) -> None:
        self._register(Chore(name, work, every, self.stop, longest_wait))

    def _register(self, chore: Chore) -> None:
        self.chores[chore.name] = chore
        self.metrics.failing.labels(chore.name).set_function(lambda: chore.failing_since is not None)

    def _tick(self) -> None:
        with self._planning_turn:
            cycle = self.ticker.tick()
        if cycle:
            self.metrics.record(cycle)
            self.fetcher.notice(cycle)
            for name in self.chores.keys() & {"alerts", "outbox", "decisions_url"}:
                self.chores[name].wake.set()

    def _await_inputs(self, period: int) -> None:
        """Sources go first, as they may change which forecasts are needed. Neither may make the period be missed."""
        for name, supplier in (("sources", self.puller), ("forecasts", self.fetcher)):
            if chore := self.chores.get(name):
                seconds_left = (self.plant.calendar.start(period + 1) - self.plant.clock()).total_seconds()
                tried = supplier.open_period(period)
                deadline = time.monotonic() + min(supplier.patience, seconds_left / 3)
                chore.wake.set()
                while time.monotonic() < deadline and not self.stop.is_set() and not tried.wait(0.02):
                    pass

    def _listen(self) -> None:
        for _ in changes.notifications(self.plant, self.stop):
            self.chores["notifications"].failing_since = None
            self.planning.wake.set()

    def _beat(self) -> None:
        # A daemon that cannot plan should look silent, whatever its other threads can still do.
        if self._healthy() and not self._failing_for(_OUTAGE_SECONDS):
            problem = self.ticker.problem()
            heartbeat.beat(self.plant, self.name, problem=problem)
            if problem:
                raise_alert(self.plant, "not_deciding", None, problem, occasion=problem)

    def _report_outage(self) -> None:
        """The outbox lives in the database, so this one alert must go round it."""
        failing = self._failing_for(_OUTAGE_SECONDS)
        if failing and not self._outage_reported:
            message = f"The daemon {self.name} has been unable to plan for a minute. See its log."
            now = self.plant.now()
            alert = RaisedAlert(id=None, kind="outage", item=None, period=None, message=message, raised_at=now)
            log.warning("alert", **alert)
            if self.plant.settings.webhook_url:
                delivery.call_webhook(self.plant.settings, [alert])
        self._outage_reported = failing

    def _failing_for(self, seconds: float) -> bool:
        since = self.planning.failing_since
        return since is not None and time.monotonic() - since > seconds

    def _healthy(self) -> bool:
        """Whether planning is getting on. It may be failing, but it is not stuck."""
        last_progress = max(self.planning.finished_at, self.ticker.progressed_at)
        return time.monotonic() - last_progress < _STUCK_SECONDS + self.plant.settings.group_seconds

    def _ready(self) -> bool:
        is_planning = self.planning.succeeded and self.planning.failing_since is None
        return self._healthy() and is_planning and not self.ticker.behind and not self.ticker.problem()

    def _finish(self) -> None:
        """Let a cycle commit. One that takes too long is rolled back as the process ends."""
        self.stop.set()
        self.improver.hold()
        deadline = time.monotonic() + _SHUTDOWN_SECONDS
        for chore in self.chores.values():
            chore.wake.set()
        for name, chore in self.chores.items():
            chore.join(0.2 if name in _WITH_NOTHING_TO_LOSE else max(0, deadline - time.monotonic()))
        # In a thread, so that a database that hangs cannot keep the daemon from stopping.
        last_write = threading.Thread(target=self._record_stop, daemon=True)
        last_write.start()
        last_write.join(1.5)
        log.info("stopped", daemon=self.name)

    def _record_stop(self) -> None:
        with suppress(PlannerError):
            delivery.log_alerts(self.plant)
            heartbeat.beat(self.plant, self.name, running=False)
