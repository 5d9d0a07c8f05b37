"""The Tryton connector as a real process, with a relay to Tryton at which a test can step in."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import httpx

from tests.support.http_peer import http_peer
from tests.support.site import ROOT, Result
from tests.support.tryton import DATABASE, PASSWORD, USER
from tests.support.web import client_of, token


class Link:
    def __init__(self, site, planner_url, tryton_url):
        self.site, self.token, self.outbox = site, token(site, "tryton", "planner"), site.folder / "outbox"
        self.outbox.mkdir(exist_ok=True)
        site.file("token", f"{self.token}\n")
        site.file("password", f"{PASSWORD}\n")
        self.settings = {
            "tryton_url": tryton_url,
            "database": DATABASE,
            "user": USER,
            "password_file": "password",
            "planner_url": planner_url,
            "token_file": "token",
            "outbox": "outbox",
            "period": "day",
            "holding_rate": 3.65,
        }

    def start(self, **changes):
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in (self.settings | changes).items()]
        config = self.site.file(f"tryton-{len(self.site.processes)}.toml", "".join(lines))
        process = subprocess.Popen(
            [sys.executable, "-m", "connectors.tryton", config],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
        )
        self.site.processes.append(process)
        return process

    def outcome(self, process, status=0):
        out, err = process.communicate(timeout=120)
        assert process.returncode == status, out + err
        assert not any(text in out + err for text in ("Traceback", PASSWORD, self.token)), out + err
        return Result(status, out, err)

    def run(self, status=0, **changes):
        return self.outcome(self.start(**changes), status)

    @contextmanager
    def relay(self, method, before=lambda: None, after=lambda: None, model="production"):
        """Gives an address for tryton_url. The hooks run around each call of the method."""

        def answer(body):
            is_watched = body["method"] == f"model.{model}.{method}"
            if is_watched:
                before()
            headers = {"Authorization": peer.calls[-1][1]} if peer.calls[-1][1] else {}
            reply = client.post(f"{self.settings['tryton_url']}/{DATABASE}/rpc/", json=body, headers=headers)
            if is_watched:
                after()
            return reply.status_code, reply.content

        with httpx.Client(timeout=60) as client, http_peer(answer) as peer:
            yield peer.url


@contextmanager
def linked(site, tryton_url):
    site.configure(outbox="outbox", outbox_format="json")
    with client_of(site) as client:
        yield Link(site, str(client.base_url), tryton_url)
