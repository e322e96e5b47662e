import os
import shutil
import subprocess
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from gateway import assembly
from gateway.providers.http import health
from tests.index.support import STILL, filled
from tests.support.browser import page

__all__ = ["page"]

ROOT = Path(__file__).parents[2]
APP = Path("docs/examples/dashboard")
STAND_IN_URL = "http://127.0.0.1/the-gateway"


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """The app, generated, type-checked and bundled in a copy of its folder."""
    if not (shutil.which("npm") and (ROOT / APP / "node_modules").is_dir()):
        pytest.skip("needs node and `make node-modules`")
    copy = tmp_path_factory.mktemp("dashboard")
    leftovers = shutil.ignore_patterns("node_modules", "dist", "generated.ts")
    shutil.copytree(ROOT / APP, copy / APP, ignore=leftovers)
    shutil.copy(ROOT / "schema.graphql", copy)
    (copy / APP / "node_modules").symlink_to(ROOT / APP / "node_modules")
    build = subprocess.run(
        ["npm", "run", "--offline", "--no-update-notifier", "build"],
        cwd=copy / APP,
        env=os.environ | {"VITE_GATEWAY_URL": STAND_IN_URL},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert build.returncode == 0, build.stdout + build.stderr
    return copy / APP / "dist"


@pytest.fixture
def site(tmp_path):
    """The origin at which `tmp_path / "site"` is served."""
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def visit(built, site, start_gateway, sandbox, page, tmp_path, monkeypatch):
    """Starts a gateway over the orders made so far, and opens the app on it."""
    monkeypatch.setattr(assembly, "PACE", replace(STILL, poll_seconds=0.3))
    monkeypatch.setattr(health, "SKIP_SECONDS", 0)  # an outage ends when its fault does

    async def visit(order_id=None, *, token=None):
        gateway = await start_gateway(demo=not token, index=not order_id, cors_origins=site)
        sandbox.webhooks.mollie_url = f"{gateway.url}/webhooks/mollie"
        shutil.copytree(built, tmp_path / "site")
        for script in (tmp_path / "site").rglob("*.js"):
            script.write_text(script.read_text().replace(STAND_IN_URL, f"{gateway.url}/graphql"))
        if token:
            await page.add_init_script(f"sessionStorage.setItem('token', '{token}')")
        if not order_id:
            await filled(gateway)
        await page.goto(f"{site}/#order={order_id}" if order_id else site)
        return gateway

    return visit
