import json
from pathlib import Path

import pytest

PROVIDERS = Path("../shared/providers")


@pytest.fixture
def published():
    """The providers' own samples and specifications, whose licences keep them out of this repo."""
    if not PROVIDERS.is_dir():
        pytest.skip(f"the providers' samples are not at {PROVIDERS}")
    return PROVIDERS


@pytest.fixture
def samples(published):
    def matching(provider, keep):
        found = {
            path.relative_to(published / provider / "samples").as_posix(): json.loads(
                path.read_text()
            )
            for path in sorted((published / provider / "samples").rglob("*.json"))
        }
        return {name: sample for name, sample in found.items() if keep(name, sample)}

    return matching
