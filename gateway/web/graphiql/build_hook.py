"""Hatch hook: copies the pinned files out of their npm packages into `vendor/`."""

import json
import runpy
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

if TYPE_CHECKING:
    from gateway.web.graphiql.pins import Pin

NPM_TIMEOUT_SECONDS = 120


class VendorGraphiQL(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # Importing it would import the package, whose dependencies are not installed yet.
        pins: list[Pin] = runpy.run_path(str(Path(__file__).with_name("pins.py")))["PINS"]
        missing = [pin for pin in pins if pin.vendored() is None]
        if not missing:
            return
        with tempfile.TemporaryDirectory() as folder:
            try:
                tarballs = _download({pin.release for pin in missing}, Path(folder))
            except (OSError, subprocess.SubprocessError) as error:
                self.app.display_warning(f"GraphiQL will load from a CDN: {error}")
                return
            for pin in missing:
                _extract(pin, tarballs[pin.release])


def _download(releases: set[str], folder: Path) -> dict[str, Path]:
    """`npm pack` fetches only these packages, and runs none of their code."""
    npm = shutil.which("npm")
    if npm is None:
        raise FileNotFoundError("npm is not installed")
    packed = subprocess.run(  # noqa: S603
        [npm, "pack", "--json", "--ignore-scripts", "--prefer-offline", *sorted(releases)],
        cwd=folder,
        stdout=subprocess.PIPE,
        check=True,
        timeout=NPM_TIMEOUT_SECONDS,
    )
    report = json.loads(packed.stdout)
    entries = report.values() if isinstance(report, dict) else report
    return {entry["id"]: folder / entry["filename"] for entry in entries}


def _extract(pin: "Pin", tarball: Path) -> None:
    pin.file.parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(tarball) as archive:
        for member in archive:
            path = member.name.removeprefix("package/")
            wanted = path in {pin.path, "LICENSE", "LICENSE.md"}
            if wanted and (content := archive.extractfile(member)):
                pin.file.with_name(PurePosixPath(path).name).write_bytes(content.read())
    if pin.vendored() is None:
        raise ValueError(f"{pin.path} in {pin.release} does not have the hash in pins.json")
