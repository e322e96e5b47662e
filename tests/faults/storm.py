"""Admins who write through two gateway processes while everything around them fails.

Each order is worked in rounds of concurrent requests. The ledger's waiting times are far longer
than a run, and pass only when a round lets them, after every call to that order has landed. So
the gateway's one assumption (nothing lands later than `settle_seconds`) holds on any machine,
and every finding is the gateway's fault.
"""

import asyncio
import signal
from collections import Counter
from contextlib import suppress
from itertools import count, cycle
from random import Random

import httpx

from tests.faults import mishaps
from tests.faults.judge import Judge
from tests.faults.orders import QUERIES, WRITES_PER_ORDER, new_order
from tests.ledger.clock import DAY, MINUTE, let_time_pass

SETTINGS = {
    "settle_seconds": 20 * MINUTE,
    "provider_timeout": 1.5,
    "hold_seconds": 1,
    "log_level": "warning",
}
ORDERS_AT_ONCE = 12
FAULT_CHANCE = 0.6
WRITES_BETWEEN_SIGNALS = 100
MOST_ROUNDS = 400  # only ever used up by a failing run

CONCURRENT = "Same key sent concurrently"
REPEATED = "Same key sent again after success"
RIVALS = "Different writes to one order at once"
EXPIRED = "Provider's key expired before the repeat"
FORGOTTEN = "Provider forgot its key early"
KINDS = (CONCURRENT, REPEATED, RIVALS, *mishaps.CALL_FAULTS, EXPIRED, FORGOTTEN)


class Storm:
    def __init__(self, sandbox, urls, gateways, database):
        self.struck = Counter()
        self.requests = 0
        self.judges = []
        self._sandbox, self._urls, self._database = sandbox, urls, database
        self._up = list(gateways)
        self._writes = 0
        self._signals = cycle(mishaps.AT_A_PROCESS)
        self._next_signal, self._signal_due, self._is_signalling = next(self._signals), 0, False
        self._keys = sandbox.mollie.keys = sandbox.vatly.keys = mishaps.KeysByOrder()
        sandbox.mollie.refuses_duplicate_refunds = False  # it would mask a second send

    async def run(self, writes, seed):
        """Goes on past `writes` if some kind of fault has yet to strike, but not for ever."""
        numbers = count()

        def wanted():
            if self._writes < writes:
                return min(WRITES_PER_ORDER, writes - self._writes)
            unmet = not all(self.struck[kind] for kind in KINDS)
            return WRITES_PER_ORDER if unmet and self._writes < writes + 2000 else 0

        async def work():
            while size := wanted():
                self._writes += size
                rng = Random(f"{seed} {next(numbers)}")
                await self._work_on(*new_order(self._sandbox, rng, size), rng)

        async with asyncio.TaskGroup() as self._tasks:
            for _ in range(ORDERS_AT_ONCE):
                self._tasks.create_task(work())

    async def _work_on(self, order, wishes, rng):
        judge, waiting, held = Judge(order, wishes), list(wishes), []
        self.judges.append(judge)
        for number in range(MOST_ROUNDS):
            chosen = waiting[: rng.choice([1, 1, 2])]
            await self._round(judge, chosen, held, rng)
            for wish in chosen:
                gives_up = wish.outcome == "unchanged" and rng.random() < 0.3
                if wish.outcome == "done" or gives_up:
                    waiting.remove(wish)
            if not waiting:
                break
            if any(wish.outcome != "done" for wish in chosen):
                await self._meanwhile(order, chosen, held, rng)
                await asyncio.sleep(min(number * 0.005, 0.5))
        await self._land(held)
        if done := [wish for wish in wishes if wish.outcome == "done"]:
            self._keys.forget(order)
            wish = rng.choice(done)
            (payloads,) = await self._send([wish], self._up, rng)
            judge.hear(wish, payloads, len(judge.applied(wish)))
            self.struck[REPEATED] += 1
        await self._land(held)
        judge.close()

    async def _round(self, judge, wishes, held, rng):
        applied_before = [len(judge.applied(wish)) for wish in wishes]
        for wish in wishes:
            wish.outcome = "unknown"
        self.struck[RIVALS] += len(wishes) > 1
        name = self._choose_fault(judge.order, rng)
        fault = name and mishaps.fault_for(name, judge.order, wishes[0].kind, rng)
        if fault:
            self._sandbox.inject(fault)
        if name in mishaps.AT_A_PROCESS:
            answers = await self._send_and_signal(name, fault, wishes, rng)
        else:
            answers = await self._send(wishes, self._up, rng)
            self.struck[name] += fault.hits if fault else 0
        if fault:
            fault.times = 0
            held.extend([fault.hold] if fault.hold else [])
        for heard in zip(wishes, answers, applied_before, strict=True):
            judge.hear(*heard)

    def _choose_fault(self, order, rng):
        if not self._is_signalling and (
            self._writes >= self._signal_due or not self.struck[self._next_signal]
        ):
            self._is_signalling = True
            return self._next_signal
        names = [*mishaps.AT_ANY_PROVIDER]
        if order.id in self._sandbox.vatly.orders:
            names += mishaps.AT_VATLY
        return rng.choice(names) if rng.random() < FAULT_CHANCE else None

    async def _send(self, wishes, gateways, rng):
        """The answers for each wish, which is sent up to three times at once."""
        batches = []
        for wish in wishes:
            targets = rng.choices(gateways, k=rng.choice([1, 1, 2, 3]))
            self.struck[CONCURRENT] += len(targets) > 1
            batches.append(asyncio.gather(*(self._ask(gateway, wish) for gateway in targets)))
        return await asyncio.gather(*batches)

    async def _ask(self, gateway, wish):
        """None if the process was killed."""
        process = gateway.process
        while gateway in self._up and gateway.process is process:
            self.requests += 1
            # A live process, too, may close an idle connection just as we reuse it.
            with suppress(httpx.NetworkError, httpx.RemoteProtocolError):
                return await gateway.ask(QUERIES[wish.kind], input=wish.input)
            assert gateway not in self._up or gateway.process.poll() is None, "A gateway crashed"
        return None

    async def _send_and_signal(self, name, fault, wishes, rng):
        """Strike a process at the moment when the provider has its write in hand."""
        victim, other = rng.sample(self._up, 2)
        sending = asyncio.create_task(self._send(wishes, [victim], rng))
        reached = asyncio.create_task(fault.reached.wait())
        await asyncio.wait([sending, reached], return_when=asyncio.FIRST_COMPLETED)
        reached.cancel()
        if sending.done():
            self._is_signalling = False
            return await sending
        self.struck[name] += 1
        self._next_signal = next(self._signals)
        self._signal_due = self._writes + WRITES_BETWEEN_SIGNALS
        if name == mishaps.STALLED:  # the other process takes over, and then the first wakes up
            takeover = asyncio.create_task(self._send(wishes, [other], rng))
            await _stall(victim.process, SETTINGS["hold_seconds"] * rng.uniform(1, 1.4))
            fault.hold.set()
            answers = [a + b for a, b in zip(await sending, await takeover, strict=True)]
        else:
            self._up.remove(victim)
            await victim.kill()
            answers = await sending
        self._tasks.create_task(self._recover(victim))
        return answers

    async def _recover(self, victim):
        if victim not in self._up:
            await victim.start()
            self._up.append(victim)
        self._is_signalling = False

    async def _meanwhile(self, order, wishes, held, rng):
        """What happens between an answer that settled nothing and the next try."""
        is_unknown = any(wish.outcome == "unknown" for wish in wishes)
        event = rng.choice(["nothing", "nothing", "landing", "quiet", "quiet", EXPIRED, FORGOTTEN])
        if event == "landing":  # in the midst of the next round
            for hold in held:
                asyncio.get_running_loop().call_later(rng.uniform(0, 0.1), hold.set)
        elif event != "nothing":
            await self._land(held)
            if event in {EXPIRED, FORGOTTEN}:
                self._keys.forget(order)
                self.struck[event] += is_unknown and wishes[0].kind == "refund"
            if event != FORGOTTEN:
                seconds = 2 * DAY if event == EXPIRED else SETTINGS["settle_seconds"] + MINUTE
                await let_time_pass(self._database, seconds, order.id)

    async def _land(self, held):
        """The sandbox takes connections in turn: once it answers ours, it has read the rest."""
        while held:
            held.pop().set()
        url = httpx.URL(self._urls.root)
        reader, writer = await asyncio.open_connection(url.host, url.port)
        writer.write(b"GET / HTTP/1.0\r\n\r\n")
        await reader.read()
        writer.close()
        await writer.wait_closed()


async def _stall(process, seconds):
    process.send_signal(signal.SIGSTOP)
    try:
        await asyncio.sleep(seconds)
    finally:
        process.send_signal(signal.SIGCONT)
