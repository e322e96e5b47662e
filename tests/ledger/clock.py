"""Lets time pass for the ledger, so that no test waits for it or depends on the machine's speed."""

from gateway.store.tables import writes

MINUTE, HOUR, DAY = 60, 3600, 86_400


async def let_time_pass(database, seconds, order_id=None):
    times = (writes.c.at, writes.c.quiet_at, writes.c.replayable_until)
    statement = writes.update().values({time: time - seconds * 1000 for time in times})
    if order_id:
        statement = statement.where(writes.c.order_id == order_id)
    async with database.transaction() as connection:
        await connection.execute(statement)
