import pytest

from tests.faults.run import figures, problems, run_storm


@pytest.fixture
def database_kind(both_databases):
    return both_databases


async def test_each_write_is_applied_once_and_reported_truly_under_every_fault(
    database_url, tmp_path
):
    storm = await run_storm(database_url, tmp_path, writes=100, seed=1)

    assert problems(storm) == []
    counts = figures(storm)
    assert counts["Reported done"] == counts["Applied, by the sandbox's books"] > 0
