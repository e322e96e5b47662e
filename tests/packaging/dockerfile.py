"""Replays docker/Dockerfile with no engine, its folders moved under a scratch root."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

from tests.packaging.installed import ROOT, run


def stages():
    """Each stage's instructions, as (keyword, arguments)."""
    text = (ROOT / "docker/Dockerfile").read_text().replace("\\\n", " ")
    found = []
    for keyword, arguments in re.findall(r"^([A-Z]+) +(.*)$", text, re.MULTILINE):
        if keyword == "FROM":
            found.append([])
        found[-1].append((keyword, arguments))
    return found


def build_context(checkout, folder):
    """.dockerignore excludes everything, then names what to keep."""
    rules = (checkout / ".dockerignore").read_text().splitlines()
    assert "*" in rules
    folder.mkdir()
    for name in (rule[1:] for rule in rules if rule.startswith("!")):
        _copy(checkout / name, folder)
    return folder


class Image:
    """The local Python and npm stand in for the base images."""

    def __init__(self, root, context):
        self.root = root
        _, build, final = stages()
        self.final = dict(final)
        self._replay(build, context)

        # Only what the last stage copies may outlive the build stage.
        built = root.rename(root.with_name("build-stage"))
        for keyword, arguments in final:
            if keyword == "COPY":
                stage, source, target = arguments.split()
                assert stage == "--from=build"
                os.renames(f"{built}{source}", self._moved(target))
        shutil.rmtree(built, ignore_errors=True)
        # Its one RUN adds a user, which a test must not do.
        self._replay([step for step in final if not step[1].startswith("useradd ")], context)

    def command(self, port, arguments=None):
        """What the container would start, on loopback and a free port."""
        words = json.loads(self.final["ENTRYPOINT"]) + (arguments or json.loads(self.final["CMD"]))
        assert {"0.0.0.0", self.final["EXPOSE"]} <= set(words)
        local = {"0.0.0.0": "127.0.0.1", self.final["EXPOSE"]: str(port)}
        return [local.get(word, word) for word in words]

    def health_check(self, port):
        check = self.final["HEALTHCHECK"].partition("CMD")[2]
        return json.loads(check.replace(self.final["EXPOSE"], str(port)))

    def _moved(self, text):
        return re.sub(r"(?<![\w/.*])(?=/(opt|src|data)\b)", str(self.root), text)

    def _replay(self, instructions, context):
        base = Path(sys.base_prefix) / "bin"
        self.env = {"PATH": f"{base}{os.pathsep}{os.environ['PATH']}"}
        for keyword, original in instructions:
            arguments = self._moved(original)
            if keyword == "ENV":
                name, _, value = arguments.partition("=")
                self.env[name] = value.replace("$PATH", self.env["PATH"])
            elif keyword == "WORKDIR":
                self.workdir = Path(arguments)
                self.workdir.mkdir(parents=True, exist_ok=True)
            elif keyword == "COPY" and not arguments.startswith("--from="):
                source, target = arguments.split()
                for path in context.iterdir() if source == "." else [context / source]:
                    _copy(path, self.workdir / target)
            elif keyword == "RUN":
                run("sh", "-c", arguments, cwd=self.workdir, env=self.env)


def _copy(path, folder):
    if path.is_dir():
        shutil.copytree(path, folder / path.name)
    elif path.exists():
        shutil.copy(path, folder)
