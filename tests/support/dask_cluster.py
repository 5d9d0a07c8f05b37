"""A real `dask scheduler` and its workers, on loopback."""

import json
import os
import socket
import subprocess
import sys

from planner.services.runtime.cluster import cluster_at
from tests.support.site import ROOT, wait_for

# Dask serves HTTP even without its dashboard, and would take a fixed port for that.
_ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class DaskCluster:
    def __init__(self, folder):
        self.folder = folder / "dask"
        self.folder.mkdir()
        self.processes = []
        self._held_port = socket.socket()

    def __enter__(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"), 120)
        self.address = json.loads(file.read_text())["address"]
        return self

    def __exit__(self, *_):
        cluster_at(self.address).close()
        cluster_at.cache_clear()
        for process in self.processes:
            process.kill()
            process.wait()
        self._held_port.close()

    def add_worker(self, code=ROOT):
        """It runs the planner in the folder `code`. With no nanny, it stays dead once it is killed."""
        worker = self._start("worker", self.address, "--no-nanny", "--nthreads", "1", code=code)
        wait_for(lambda: "Registered to" in worker.log.read_text(), 120)
        return worker

    def kill_scheduler(self):
        """Its port is held afterwards, so that whatever tries it again meets no stranger."""
        self.scheduler.kill()
        self.scheduler.wait()
        self._held_port.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._held_port.bind(("127.0.0.1", int(self.address.rpartition(":")[2])))

    def _start(self, *arguments, code=ROOT):
        log = self.folder / f"{len(self.processes)}.log"
        command = [sys.executable, "-m", "dask", *arguments, *_ON_LOOPBACK]
        environment = os.environ | {"PYTHONPATH": str(code), "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with log.open("wb") as output:
            process = subprocess.Popen(command, stdout=output, stderr=output, env=environment, cwd=self.folder)
        process.log = log
        self.processes.append(process)
        return process
