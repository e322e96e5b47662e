import subprocess
import sys

import httpx
import pytest
import yaml

from gateway.settings import load_settings
from gateway.web.graphiql.pins import PINS
from tests.packaging.dockerfile import Image, build_context, stages
from tests.packaging.installed import ROOT, assert_demo_works, graphiql_files, run
from tests.support.browser import free_port, running

DOCKER = ROOT / "docker"
COMPOSE_FILES = ["compose.demo.yaml", "compose.yaml"]
TOKEN = "a-token-for-the-docker-tests"


def services(name):
    return yaml.safe_load((DOCKER / name).read_text())["services"]


def test_the_images_steps_give_a_gateway_that_serves_and_is_healthy(npm, checkout, tmp_path):
    image = Image(tmp_path / "root", build_context(checkout, tmp_path / "context"))
    demo_port, port = free_port(), free_port()
    demo = image.command(demo_port, services("compose.demo.yaml")["gateway"]["command"])
    settings = {
        "GATEWAY_READ_TOKENS": f"ada:{TOKEN}",
        "GATEWAY_INDEX": "off",
        "VATLY_API_KEY": "test_never_used",
        "VATLY_BASE_URL": f"http://127.0.0.1:{port}/never-called",
    }

    def health():
        check = image.health_check(port)
        return subprocess.run(check, env=image.env, capture_output=True, check=False).returncode

    with running(demo, port=demo_port, folder=image.workdir, env=image.env) as url:
        assert_demo_works(url)
        assert graphiql_files(url) == {"served": len(PINS) + 2, "cdn": 0}

    with running(image.command(port), port=port, folder=image.workdir, env=image.env | settings):
        answer = httpx.post(
            f"http://127.0.0.1:{port}/graphql",
            json={"query": "{ viewer { name } }"},
            headers={"Authorization": f"Bearer {TOKEN}"},
            trust_env=False,
        )
        assert answer.json()["data"] == {"viewer": {"name": "ada"}}
        assert health() == 0
    assert health() == 1
    assert (image.root / image.final["VOLUME"][1:] / "order-gateway/gateway.db").is_file()


def test_the_image_runs_as_the_user_that_owns_its_volume():
    final = dict(stages()[-1])

    assert int(final["USER"]) > 0
    assert f"--uid {final['USER']} --home-dir {final['VOLUME']} --create-home" in final["RUN"]


def test_the_compose_files_follow_the_compose_specification():
    validate = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "compose-spec"]

    assert "ok" in run(*validate, *COMPOSE_FILES, cwd=DOCKER)


@pytest.mark.parametrize("name", COMPOSE_FILES)
def test_compose_names_what_exists_and_listens_on_loopback_only(name):
    defined = services(name)
    build = defined["gateway"]["build"]

    assert (DOCKER / build["context"]).resolve() == ROOT
    assert (ROOT / build["dockerfile"]).is_file()
    assert [port for service in defined.values() for port in service.get("ports", [])] == [
        "127.0.0.1:8000:8000"
    ]
    for service in defined.values():
        assert set(service.get("depends_on", [])) <= set(defined)
        mounts = [volume.split(":")[0] for volume in service.get("volumes", [])]
        assert all((DOCKER / mount).is_file() for mount in mounts if mount.startswith("."))


def test_the_replicas_are_set_to_the_database_that_compose_starts(monkeypatch, tmp_path):
    defined = services("compose.yaml")
    gateway, postgres = defined["gateway"]["environment"], defined["postgres"]["environment"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.environ", gateway)

    url = httpx.URL(load_settings().database_url.get_secret_value())

    assert defined["gateway"]["deploy"]["replicas"] == 2
    assert url.host == "postgres"
    assert url.username == url.path[1:] == postgres["POSTGRES_USER"]
    assert gateway["PGPASSWORD"] == postgres["POSTGRES_PASSWORD"]
