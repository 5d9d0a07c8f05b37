"""The small server for probes and monitoring: /healthz, /readyz and /metrics."""

import socket
import threading
import time
from collections import Counter as Tally
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from planner.plant.decisions import STATUSES
from planner.services.cycle.planning import Cycle
from planner.services.runtime.listening import cannot_listen


class Metrics:
    """The daemon's Prometheus metrics."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.cycles = Histogram("planner_cycle_seconds", "Time taken by cycles", registry=registry)
        self.written = Counter("planner_decisions_written", "Revisions committed", registry=registry)
        self.last_cycle = Gauge("planner_last_cycle_timestamp_seconds", "End of the last cycle", registry=registry)
        self.items = Gauge("planner_items", "Items by the status of their decision", ["status"], registry=registry)
        self.failing = Gauge("planner_failing", "1 while a part of the daemon fails", ["chore"], registry=registry)
        self._period = ""
        self._statuses: dict[str, str] = {}
        """Each item's status in that period. A cycle may revise only a few items."""

    def record(self, cycle: Cycle) -> None:
        if cycle.period != self._period:
            self._period = cycle.period
            self._statuses = {}
        self._statuses |= zip(cycle.decisions.column("item"), cycle.decisions.column("status"), strict=True)
        counts = Tally(self._statuses.values())
        for status in STATUSES:
            self.items.labels(status).set(counts[status])
        self.cycles.observe(cycle.seconds)
        self.written.inc(cycle.written)
        self.last_cycle.set(time.time())


def serve_health(
    host: str, port: int, metrics: Metrics, healthy: Callable[[], bool], ready: Callable[[], bool]
) -> ThreadingHTTPServer:
    """Start the server in a thread of its own. Raises PlannerError if the port cannot be opened."""
    checks = {"/healthz": healthy, "/readyz": ready}

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._reply(200, generate_latest(metrics.registry), CONTENT_TYPE_LATEST)
            elif path not in checks:
                self._reply(404, b"Try /healthz, /readyz or /metrics.\n")
            elif checks[path]():
                self._reply(200, b"ok\n")
            else:
                self._reply(503, b"failing\n")

        def _reply(self, status: int, body: bytes, content_type: str = "text/plain") -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """Probes come every few seconds, and are not news."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, request: Any, client_address: Any) -> None:
            """A probe that hangs up must not put a traceback into the log."""

    try:
        server = Server((host, port), Handler)
    except (OSError, UnicodeError, TypeError) as error:
        raise cannot_listen(host, port, error, "health_host or health_port") from None
    threading.Thread(target=server.serve_forever, args=(0.1,), name="health", daemon=True).start()
    return server
