"""Running a source's query. It has a process of its own, since only that can be stopped whatever the driver does."""

import json
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from planner.plant.errors import InputError
from planner.plant.passwords import passwords_in
from planner.plant.sources import SourceSetting

Rows = list[list[Any]]
_SCRIPT = Path(__file__).with_name("query_script.py")
# The process keeps its own time. This is for it to start on a busy machine, and to end the query on the server.
GRACE_SECONDS = 12


def run_query(source: SourceSetting, most_cells: int) -> Rows:
    """Run a source's query, and return the header and the rows. Raises InputError, which never quotes a password."""
    if not (address := source.address):
        raise InputError(f"The variable {source.url_env} is not set. Set it to the database's address.")
    # On standard input, where other users of the machine cannot see it.
    request = {
        "address": address,
        "folder": str(source.folder),
        "query": source.query,
        "most_cells": most_cells,
        "seconds": source.timeout,
    }
    too_slow = InputError(f"It did not answer within {source.timeout} s. Raise its timeout, or narrow its query.")
    try:
        process = subprocess.run(
            [sys.executable, "-P", str(_SCRIPT)],
            input=json.dumps(request).encode(),
            capture_output=True,
            timeout=source.timeout + GRACE_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise too_slow from None
    if process.returncode:
        raise InputError("It cannot be read: its driver crashed. Check its url and its query.")
    answer = pickle.loads(process.stdout)
    if answer is None:
        raise too_slow
    if isinstance(answer, list):
        return answer
    cause, cure = answer
    for password in sorted(passwords_in(address), key=len, reverse=True):
        cause = cause.replace(password, "***")
    raise InputError(f"It cannot be read: {' '.join(cause.split())[:400].rstrip('.')}. {cure}.")
