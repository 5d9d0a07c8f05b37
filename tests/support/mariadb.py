"""A throwaway MariaDB on loopback, from the server programs that are installed."""

import os
import shutil
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pymysql
import pytest

from tests.support.postgres import free_port
from tests.support.site import wait_for

PASSWORD = "Tr0ub4dor-hush"


class MariaDb:
    def __init__(self, folder, port):
        self.socket = folder / "socket"
        self.url = f"mysql+pymysql://reader:{PASSWORD}@127.0.0.1:{port}/erp"

    def run(self, statement):
        """As the administrator."""
        with closing(pymysql.connect(unix_socket=str(self.socket), user="root", autocommit=True)) as connection:
            cursor = connection.cursor()
            cursor.execute(statement)
            return cursor.fetchall()

    def is_up(self):
        try:
            return self.run("SELECT 1")
        except pymysql.OperationalError:
            return False


@contextmanager
def running_mariadb():
    program = shutil.which("mariadbd") or shutil.which("mariadbd", path="/usr/sbin")
    if not program and not os.environ.get("CI"):
        pytest.skip("install MariaDB's server programs")
    with tempfile.TemporaryDirectory(prefix="planner-maria-") as name:
        folder = Path(name)
        options = ["--no-defaults", f"--datadir={folder / 'data'}", "--innodb-log-file-size=4M"]
        if os.geteuid() == 0:
            options.append("--user=root")
        install = ["mariadb-install-db", *options, "--force", "--skip-test-db"]
        subprocess.run([*install, "--auth-root-authentication-method=normal"], check=True, capture_output=True)
        port = free_port()
        server = MariaDb(folder, port)
        listening = ["--bind-address=127.0.0.1", f"--port={port}", f"--socket={server.socket}", "--skip-name-resolve"]
        with subprocess.Popen([program, *options, *listening], stderr=subprocess.DEVNULL) as process:
            try:
                wait_for(server.is_up, 120)
                server.run("CREATE DATABASE erp")
                server.run(f"GRANT SELECT, EXECUTE ON erp.* TO reader@'127.0.0.1' IDENTIFIED BY '{PASSWORD}'")
                yield server
            finally:
                process.kill()
