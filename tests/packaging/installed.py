"""What must hold of an installed gateway, however it was installed."""

import re
import subprocess
from pathlib import Path

import httpx

from gateway.web.graphiql.page import EXAMPLES
from tests.support.browser import PATIENCE_SECONDS, environment_without_settings

ROOT = Path(__file__).parents[2]


def run(*command, cwd, env=None):
    done = subprocess.run(
        command,
        cwd=cwd,
        env=environment_without_settings() | (env or {}),
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def assert_demo_works(url):
    """A replayed refund needs the sandbox, the migrations and the ledger."""
    refund = {"query": (EXAMPLES / "30-refund.graphql").read_text()}
    with httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE_SECONDS) as client:
        first, again = (client.post("/graphql", json=refund).json()["data"] for _ in range(2))
    assert first["createRefund"]["refund"]["amount"] == {"value": "12.50", "currency": "EUR"}
    assert again["createRefund"]["replayed"] is True


def graphiql_files(url):
    """Where the page takes each of its files from; those that the gateway serves are fetched."""
    with httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE_SECONDS) as client:
        page = client.get("/graphql", headers={"Accept": "text/html"}).text
        assert "mutation Refund" in page
        links = re.findall(r'(?:src|href)="(\S+)" integrity=', page)
        served = [link for link in links if link.startswith("graphiql/")]
        assert all(client.get(link).is_success for link in served)
    return {"served": len(served), "cdn": len(links) - len(served)}
