"""The third-party files of the page, each pinned by npm version and by hash.

GraphiQL 4 and React 18 are the last lines that ship files a browser runs with no bundler.
The build hook loads this module before anything is installed: standard library only.
"""

import base64
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

VENDOR = Path(__file__).with_name("vendor")


def integrity_of(content: bytes) -> str:
    """The Subresource Integrity value of a file."""
    return "sha384-" + base64.b64encode(hashlib.sha384(content).digest()).decode()


@dataclass(frozen=True)
class Pin:
    package: str
    version: str
    path: str
    integrity: str

    @property
    def release(self) -> str:
        return f"{self.package}@{self.version}"

    @property
    def cdn_url(self) -> str:
        return f"https://cdn.jsdelivr.net/npm/{self.release}/{self.path}"

    @property
    def file(self) -> Path:
        return VENDOR / self.package / Path(self.path).name

    def vendored(self) -> bytes | None:
        """The build's copy, unless there is none or it is left from another version."""
        if not self.file.is_file():
            return None
        content = self.file.read_bytes()
        return content if integrity_of(content) == self.integrity else None


PINS = [Pin(**entry) for entry in json.loads(Path(__file__).with_name("pins.json").read_bytes())]
