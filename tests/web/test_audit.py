import asyncio
import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.web.common import ADMIN

AUDIT = Path(__file__).parent / "audit"


@pytest.mark.skipif(
    not (shutil.which("node") and (AUDIT / "node_modules").is_dir()),
    reason="needs node and `make node-modules`",
)
async def test_the_graphql_http_audit_passes_every_must_should_and_may(stranger):
    command = ["node", AUDIT / "run.js", str(stranger.base_url.join("/graphql")), ADMIN]
    output = await asyncio.to_thread(subprocess.check_output, command, timeout=60)
    results = json.loads(output)

    assert {result["name"].split()[0] for result in results} == {"MUST", "SHOULD", "MAY"}
    assert [result for result in results if result["status"] != "ok"] == []
