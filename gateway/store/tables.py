"""The tables as they are now. Times are Unix milliseconds."""

import sqlalchemy as sa

metadata = sa.MetaData()

# One row for each attempted write: the ledger and the audit trail are the same record.
writes = sa.Table(
    "writes",
    metadata,
    sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("at", sa.BigInteger, nullable=False),
    sa.Column("provider", sa.Text, nullable=False),
    sa.Column("test_mode", sa.Boolean, nullable=False),
    sa.Column("order_id", sa.Text, nullable=False),
    sa.Column("mutation", sa.Text, nullable=False),
    sa.Column("caller", sa.Text, nullable=False),
    sa.Column("input", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("error_code", sa.Text),
    sa.Column("amount", sa.Text),
    # The caller's key. A refusal sets it to null, which frees it.
    sa.Column("key", sa.Text),
    # The rest is null for a write that was refused before it had a plan.
    sa.Column("fingerprint", sa.Text),
    sa.Column("plan", sa.Text),
    sa.Column("provider_key", sa.Text),
    sa.Column("credential", sa.Text),
    sa.Column("sends", sa.Integer),
    sa.Column("replayable_until", sa.BigInteger),
    # By then, anything that was sent has either landed or never will.
    sa.Column("quiet_at", sa.BigInteger),
    sa.Column("result", sa.Text),
    sa.Column("result_id", sa.Text),
    sa.Index("writes_by_key", "key", "test_mode", unique=True),
    sa.Index("writes_by_order", "order_id", "id"),
)

holds = sa.Table(
    "holds",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("holder", sa.Text, nullable=False),
    sa.Column("expires_at", sa.BigInteger, nullable=False),
)
