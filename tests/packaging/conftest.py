import shutil
import subprocess

import pytest

from tests.packaging.installed import ROOT


@pytest.fixture
def checkout(tmp_path):
    """What a clone would hold if the work tree were committed now: no built or ignored file."""
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs git and a git checkout")
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            copy = tmp_path / "checkout" / name
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy)
    return tmp_path / "checkout"


@pytest.fixture
def npm():
    if not shutil.which("npm"):
        pytest.skip("npm is not on PATH")
