import re
import shutil
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from gateway.web.graphiql.pins import PINS
from tests.packaging.installed import ROOT, assert_demo_works, graphiql_files, run
from tests.support.browser import running_demo

ALL_SERVED = {"served": len(PINS) + 2, "cdn": 0}
NO_NPM = {"PATH": ""}


def install(source, folder):
    """Into a new environment that borrows our dependencies; the Docker test installs them anew."""
    venv.create(folder, symlinks=True)
    python = folder / "bin/python"
    next(folder.glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    options = ["--no-deps", "--no-build-isolation", "--ignore-installed"]
    run(python, "-m", "pip", "install", *options, source, cwd=folder)
    imported = run(python, "-c", "import gateway; print(gateway.__file__)", cwd=folder)
    assert imported.startswith(str(folder))
    return folder / "bin/gateway"


def build(target, source, env=None):
    run(sys.executable, "-m", "hatchling", "build", "--target", target, cwd=source, env=env)
    return next((source / "dist").iterdir())


def test_a_wheel_made_from_the_sdist_needs_no_npm_and_runs_the_demo(npm, checkout, tmp_path):
    run("tar", "-xzf", build("sdist", checkout), cwd=tmp_path)
    wheel = build("wheel", next(tmp_path.glob("order_gateway-*")), env=NO_NPM)
    shutil.rmtree(checkout)

    with running_demo(tmp_path, program=install(wheel, tmp_path / "venv")) as url:
        assert_demo_works(url)
        assert graphiql_files(url) == ALL_SERVED


def test_an_install_from_a_git_url_runs_the_demo(npm, checkout, tmp_path):
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Snapshot"]):
        run(*git, *step, cwd=checkout)
    program = install(f"git+{checkout.as_uri()}", tmp_path / "venv")
    shutil.rmtree(checkout)

    with running_demo(tmp_path, program=program) as url:
        assert_demo_works(url)
        assert graphiql_files(url) == ALL_SERVED


def test_a_wheel_builds_without_npm_and_then_has_no_third_party_file(checkout):
    with zipfile.ZipFile(build("wheel", checkout, env=NO_NPM)) as wheel:
        names = wheel.namelist()

    assert "gateway/web/graphiql/pins.json" in names
    assert [name for name in names if "/vendor/" in name] == []


def test_the_build_refuses_an_npm_file_with_another_hash(npm, checkout):
    pins = checkout / "gateway/web/graphiql/pins.json"
    pins.write_text(pins.read_text().replace(PINS[0].integrity, PINS[1].integrity))

    with pytest.raises(AssertionError, match=f"{PINS[0].release} does not have the hash"):
        build("wheel", checkout)


def needed(requirements, extras, seen):
    for requirement in map(Requirement, requirements):
        marker = requirement.marker
        applies = not marker or any(marker.evaluate({"extra": extra}) for extra in ("", *extras))
        key = (canonicalize_name(requirement.name), frozenset(requirement.extras))
        if applies and key not in seen and key[0] != "order-gateway":
            seen.add(key)
            needed(metadata.requires(requirement.name) or [], requirement.extras, seen)
    return {name for name, _ in seen}


def test_constraints_pin_every_dependency():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    requirements = settings["build-system"]["requires"] + settings["project"]["dependencies"]
    for extra in settings["project"]["optional-dependencies"].values():
        requirements += extra
    pinned = re.findall(r"^([\w.-]+)==\S+$", (ROOT / "constraints.txt").read_text(), re.MULTILINE)

    assert needed(requirements, (), set()) - set(map(canonicalize_name, pinned)) == set()
