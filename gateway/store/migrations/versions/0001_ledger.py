"""The write ledger and the holds."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "writes",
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
        sa.Column("key", sa.Text),
        sa.Column("fingerprint", sa.Text),
        sa.Column("plan", sa.Text),
        sa.Column("provider_key", sa.Text),
        sa.Column("credential", sa.Text),
        sa.Column("sends", sa.Integer),
        sa.Column("replayable_until", sa.BigInteger),
        sa.Column("quiet_at", sa.BigInteger),
        sa.Column("result", sa.Text),
        sa.Column("result_id", sa.Text),
    )
    op.create_index("writes_by_key", "writes", ["key", "test_mode"], unique=True)
    op.create_index("writes_by_order", "writes", ["order_id", "id"])
    op.create_table(
        "holds",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("holder", sa.Text, nullable=False),
        sa.Column("expires_at", sa.BigInteger, nullable=False),
    )
