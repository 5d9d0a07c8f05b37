import subprocess
import sys
from pathlib import Path

from tests.support.web import client_of


def test_no_server_error_and_replies_fit_their_schemas(site):
    site.stock_item().plan()
    command = [Path(sys.executable).with_name("schemathesis"), "run", "--seed", "1", "--max-examples", "25"]
    command += ["--checks", "not_a_server_error,status_code_conformance,response_schema_conformance"]
    with client_of(site) as client:
        address = str(client.base_url.join("/api/v1/openapi.json"))
        result = subprocess.run(
            [*command, "--phases", "examples,coverage,fuzzing", address], capture_output=True, text=True
        )
    assert result.returncode == 0, result.stdout[-4000:]
    assert site.verified() > 1
