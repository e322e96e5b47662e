import asyncio

import pytest

from gateway.sharing import SharedWork


class Work:
    def __init__(self):
        self.go_on = asyncio.Event()
        self.started = self.cancelled = 0

    async def __call__(self):
        self.started += 1
        try:
            await self.go_on.wait()
        except asyncio.CancelledError:
            self.cancelled += 1
            raise
        return "done"


async def turns():
    for _ in range(5):
        await asyncio.sleep(0)


@pytest.mark.parametrize("leaver", [0, 1])
async def test_one_caller_leaving_does_not_cancel_the_others(leaver):
    shared, work = SharedWork(), Work()
    others = [asyncio.create_task(shared.join("key", work)) for _ in range(3)]
    await turns()

    others.pop(leaver).cancel()
    await turns()
    work.go_on.set()

    assert await asyncio.gather(*others) == ["done", "done"]
    assert work.started == (2 if leaver == 0 else 1)


async def test_the_last_caller_to_leave_ends_the_work_and_a_later_one_starts_anew():
    shared, work = SharedWork(), Work()
    only = asyncio.create_task(shared.join("key", work))
    await turns()

    only.cancel()
    with pytest.raises(asyncio.CancelledError):
        await only
    work.go_on.set()

    assert (await shared.join("key", work), work.started, work.cancelled) == ("done", 2, 1)


async def test_a_failure_reaches_all_who_wait():
    shared, work = SharedWork(), Work()

    async def fail():
        raise LookupError(await work())

    callers = [asyncio.create_task(shared.join("key", fail)) for _ in range(2)]
    await turns()
    work.go_on.set()

    failures = await asyncio.gather(*callers, return_exceptions=True)
    assert ([type(it) for it in failures], work.started) == ([LookupError] * 2, 1)
