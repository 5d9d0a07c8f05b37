"""A real HTTP server on loopback that stands in for a forecast service or a webhook."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def http_peer(answer, tls=None):
    """`answer(body)` gives a status, a reply (JSON, bytes, or an iterator of bytes) and perhaps headers.

    No length is sent unless it is among those. With a status of None, the reply is all that is sent.
    With `tls`, a server's SSL context, it speaks HTTPS.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.calls.append((body, self.headers["Authorization"]))
            status, reply, *headers = answer(body)
            if isinstance(reply, dict | list):
                reply = json.dumps(reply).encode()
            with suppress(OSError):
                if status:
                    self.send_response_only(status)
                    for name, value in dict(*headers).items():
                        self.send_header(name, value)
                    self.end_headers()
                for part in [reply] if isinstance(reply, bytes) else reply:
                    self.wfile.write(part)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.calls = []
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}/hook/s3cret-path"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def forecasts_of(quantity):
    def answer(body):
        asked = [(each["item"], period) for each in body["requests"] for period in each["periods"]]
        return 200, {"forecasts": [{"item": item, "period": period, "quantity": quantity} for item, period in asked]}

    return answer
