"""The order index and the feed of changes."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import TSVECTOR

revision = "0002"
down_revision = "0001"

_FILTERED = ("has_refunds", "status", "currency", "country", "payment_method")


def upgrade() -> None:
    op.create_table(
        "index_sources",
        sa.Column("source", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("last_change", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("progress", sa.LargeBinary),
        sa.Column("step", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("used_at", sa.BigInteger),
    )
    op.create_table(
        "index_copies",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("source", sa.BigInteger, nullable=False),
        sa.Column("order_id", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("read_at", sa.BigInteger, nullable=False),
        sa.Column("stored_at", sa.BigInteger, nullable=False),
        sa.Column("body", sa.LargeBinary, nullable=False),
        sa.Index("index_copies_by_order", "source", "order_id", unique=True),
    )
    op.create_table(
        "index_facts",
        sa.Column(
            "id",
            sa.BigInteger().with_variant(sa.Integer, "sqlite"),
            primary_key=True,
            autoincrement=False,
        ),
        sa.Column("source", sa.BigInteger, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("total", sa.BigInteger, nullable=False),
        sa.Column("tax", sa.BigInteger, nullable=False),
        sa.Column("refunded", sa.BigInteger, nullable=False),
        sa.Column("pending", sa.BigInteger, nullable=False),
        sa.Column("took_money", sa.Boolean, nullable=False),
        sa.Column("has_refunds", sa.Boolean, nullable=False),
        sa.Column(
            "order_id", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False
        ),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("currency", sa.Text, nullable=False),
        sa.Column("country", sa.Text),
        sa.Column("payment_method", sa.Text),
        sa.Column("terms", sa.Text().with_variant(TSVECTOR, "postgresql")),
        sa.Index("index_facts_by_time", "created_at", "order_id", "source", "total", *_FILTERED),
        sa.Index("index_facts_by_total", "total", "order_id", "source", "created_at", *_FILTERED),
        sa.Index("index_facts_by_kind", "source", *_FILTERED),
    )
    op.create_table(
        "index_reversals",
        sa.Column("source", sa.BigInteger, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("order_id", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("credit_note_id", sa.Text),
        sa.Column("unsettled_amount", sa.Text),
        sa.Column("read_at", sa.BigInteger, nullable=False),
        sa.Column("refund", sa.LargeBinary),
        sa.Index("index_reversals_by_order", "order_id"),
        sa.Index("index_reversals_by_credit_note", "credit_note_id"),
        sa.Index("index_reversals_by_amount", "unsettled_amount"),
    )
    op.create_table(
        "index_visits",
        sa.Column("source", sa.BigInteger, primary_key=True),
        sa.Column("order_id", sa.Text, primary_key=True),
        sa.Column("urgent", sa.Boolean, nullable=False),
        sa.Column("due_at", sa.BigInteger, nullable=False),
        sa.Index("index_visits_by_time", "source", "urgent", "due_at"),
    )
    op.create_table(
        "index_problems",
        sa.Column("source", sa.BigInteger, primary_key=True),
        sa.Column("subject", sa.Text, primary_key=True),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "order_changes",
        sa.Column("source", sa.BigInteger, primary_key=True),
        sa.Column("number", sa.BigInteger, primary_key=True),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("order_id", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("body", sa.LargeBinary),
    )
    if op.get_bind().dialect.name == "sqlite":
        # The `ascii` tokenizer splits at our spaces, and leaves every other character alone.
        op.execute(
            "CREATE VIRTUAL TABLE index_terms USING fts5"
            "(terms, tokenize='ascii', detail=none, columnsize=0, prefix='1 2 3')"
        )
    else:
        op.create_index("index_facts_by_terms", "index_facts", ["terms"], postgresql_using="gin")
