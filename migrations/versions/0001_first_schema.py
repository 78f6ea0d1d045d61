"""The first schema: its tables, the triggers that keep records unchanged, and the auditors' views."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_tables()
    _refuse_changes()
    for name, query in _VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")


def _create_tables() -> None:
    op.create_table(
        "alphas",
        sa.Column("book", sa.Text(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("alpha", sa.Double(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("book", "date", "event_id", "symbol", name="pk_alphas"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "events",
        sa.Column("event_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("recorded_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("records", sa.Text(), nullable=False),
        sa.Column("hash", sa.Text(), nullable=False),
        sa.Column("book", sa.Text()),
        sa.Column("run_id", sa.BigInteger()),
        sa.Column("affects_from", sa.Date()),
        sa.PrimaryKeyConstraint("event_id", name="pk_events"),
    )
    op.create_index("ix_events_book_event_id", "events", ["book", "event_id"])
    op.create_index("ix_events_run_id", "events", ["run_id"])
    op.create_table(
        "loadings",
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("factor", sa.Text(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("value", sa.Double()),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("factor", "date", "symbol", "event_id", name="pk_loadings"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "prices",
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("open", sa.Double()),
        sa.Column("high", sa.Double()),
        sa.Column("low", sa.Double()),
        sa.Column("close", sa.Double()),
        sa.Column("adj_close", sa.Double()),
        sa.Column("volume", sa.Double()),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("date", "symbol", "event_id", name="pk_prices"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "sessions",
        sa.Column("token_hash", sa.Text(), nullable=False),
        sa.Column("user_name", sa.Text(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("token_hash", name="pk_sessions"),
    )
    op.create_table(
        "actions",
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.Column("ratio", sa.Double()),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_actions_event_id"),
        sa.PrimaryKeyConstraint("kind", "date", "symbol", "event_id", name="pk_actions"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "books",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("settings", sa.Text(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_books_event_id"),
        sa.PrimaryKeyConstraint("name", "event_id", name="pk_books"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "breaks",
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("ours", sa.Numeric(asdecimal=False), nullable=False),
        sa.Column("theirs", sa.Numeric(asdecimal=False), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_breaks_event_id"),
        sa.PrimaryKeyConstraint("event_id", "symbol", name="pk_breaks"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "fills",
        sa.Column("book", sa.Text(), nullable=False),
        sa.Column("fill_id", sa.Text(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("side", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("shares", sa.Numeric(asdecimal=False), nullable=False),
        sa.Column("price", sa.Numeric(asdecimal=False)),
        sa.Column("fee", sa.Numeric(asdecimal=False)),
        sa.Column("order_id", sa.Text()),
        sa.Column("replaces", sa.Text()),
        sa.Column("flag", sa.Text()),
        sa.Column("trade_date", sa.Date(), nullable=False),
        sa.Column("original_id", sa.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_fills_event_id"),
        sa.PrimaryKeyConstraint("book", "trade_date", "original_id", "version", name="pk_fills"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_fills_book_date_fill_id", "fills", ["book", "date", "fill_id"], unique=True)
    op.create_index("ix_fills_order_id", "fills", ["order_id"])
    op.create_table(
        "lists",
        sa.Column("book", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_lists_event_id"),
        sa.PrimaryKeyConstraint("book", "kind", "date", "event_id", name="pk_lists"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "manifests",
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.Column("table_name", sa.Text(), nullable=False),
        sa.Column("checksums", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_manifests_event_id"),
        sa.PrimaryKeyConstraint("event_id", "table_name", name="pk_manifests"),
    )
    op.create_table(
        "positions",
        sa.Column("book", sa.Text(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("shares", sa.Numeric(asdecimal=False), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_positions_event_id"),
        sa.PrimaryKeyConstraint("book", "date", "event_id", "symbol", name="pk_positions"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "priced_symbols",
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_priced_symbols_event_id"),
        sa.PrimaryKeyConstraint("symbol", name="pk_priced_symbols"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "reconciliations",
        sa.Column("book", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("accepted", sa.Boolean(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_reconciliations_event_id"),
        sa.PrimaryKeyConstraint("book", "date", "event_id", name="pk_reconciliations"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "restrictions",
        sa.Column("book", sa.Text(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("rule", sa.Text(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_restrictions_event_id"),
        sa.PrimaryKeyConstraint("book", "date", "event_id", "symbol", "rule", name="pk_restrictions"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "runs",
        sa.Column("run_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("book", sa.Text(), nullable=False),
        sa.Column("input_hash", sa.Text(), nullable=False),
        sa.Column("engine_version", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("as_of", sa.Date(), nullable=False),
        sa.Column("trade_date", sa.Date(), nullable=False),
        sa.Column("horizon", sa.BigInteger(), nullable=False),
        sa.Column("amends", sa.BigInteger()),
        sa.Column("liquidate", sa.Boolean(), nullable=False),
        sa.Column("forced", sa.Boolean(), nullable=False),
        sa.Column("neutral", sa.Boolean(), nullable=False),
        sa.Column("gamma", sa.Double(), nullable=False),
        sa.Column("gross", sa.Double(), nullable=False),
        sa.Column("certificate", sa.Double(), nullable=False),
        sa.Column("investment", sa.Double(), nullable=False),
        sa.Column("max_weight", sa.Double(), nullable=False),
        sa.Column("max_position_addv", sa.Double(), nullable=False),
        sa.Column("max_trade_addv", sa.Double(), nullable=False),
        sa.Column("days", sa.Text(), nullable=False),
        sa.Column("amendments", sa.Text(), nullable=False),
        sa.Column("doubts", sa.Text(), nullable=False),
        sa.Column("notices", sa.Text(), nullable=False),
        sa.Column("style_exposures", sa.Text(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_runs_event_id"),
        sa.PrimaryKeyConstraint("run_id", name="pk_runs"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_runs_book_as_of", "runs", ["book", "as_of"])
    op.create_index("ix_runs_book_run_id", "runs", ["book", "run_id"])
    op.create_table(
        "securities",
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("name", sa.Text()),
        sa.Column("sector", sa.Text()),
        sa.Column("industry", sa.Text()),
        sa.Column("sub_industry", sa.Text()),
        sa.Column("aliases", sa.Text()),
        sa.Column("lot_size", sa.Numeric(asdecimal=False)),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_securities_event_id"),
        sa.PrimaryKeyConstraint("symbol", "event_id", name="pk_securities"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "users",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("password_hash", sa.Text(), nullable=False),
        sa.Column("disabled", sa.Boolean(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_users_event_id"),
        sa.PrimaryKeyConstraint("name", "event_id", name="pk_users"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "orders",
        sa.Column("run_id", sa.BigInteger(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("order_id", sa.Text(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("side", sa.Text(), nullable=False),
        sa.Column("shares", sa.Numeric(asdecimal=False), nullable=False),
        sa.Column("price", sa.Numeric(asdecimal=False), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_orders_event_id"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.run_id"], name="fk_orders_run_id"),
        sa.PrimaryKeyConstraint("run_id", "number", name="pk_orders"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_orders_order_id", "orders", ["order_id"], unique=True)
    op.create_table(
        "run_names",
        sa.Column("run_id", sa.BigInteger(), nullable=False),
        sa.Column("symbol", sa.Text(), nullable=False),
        sa.Column("group", sa.Text()),
        sa.Column("binding", sa.Text()),
        sa.Column("outside_universe", sa.Text()),
        sa.Column("frozen", sa.Text()),
        sa.Column("restrictions", sa.Text()),
        sa.Column("alpha", sa.Double()),
        sa.Column("regression_weight", sa.Double()),
        sa.Column("hedge", sa.Double()),
        sa.Column("wanted_trade", sa.Double()),
        sa.Column("price", sa.Double(), nullable=False),
        sa.Column("addv", sa.Double(), nullable=False),
        sa.Column("trade_lower", sa.Double(), nullable=False),
        sa.Column("trade_upper", sa.Double(), nullable=False),
        sa.Column("amend_lower", sa.Double(), nullable=False),
        sa.Column("amend_upper", sa.Double(), nullable=False),
        sa.Column("ideal_trade", sa.Double(), nullable=False),
        sa.Column("cost", sa.Double(), nullable=False),
        sa.Column("lot_size", sa.Numeric(asdecimal=False), nullable=False),
        sa.Column("current_shares", sa.Numeric(asdecimal=False), nullable=False),
        sa.Column("trade_shares", sa.Numeric(asdecimal=False), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_run_names_event_id"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.run_id"], name="fk_run_names_run_id"),
        sa.PrimaryKeyConstraint("run_id", "symbol", name="pk_run_names"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "run_states",
        sa.Column("run_id", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text()),
        sa.Column("forced", sa.Boolean(), nullable=False),
        sa.Column("event_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["event_id"], ["events.event_id"], name="fk_run_states_event_id"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.run_id"], name="fk_run_states_run_id"),
        sa.PrimaryKeyConstraint("run_id", "event_id", name="pk_run_states"),
        sqlite_with_rowid=False,
    )


def _refuse_changes() -> None:
    """Make the database itself refuse to update or delete a record."""
    inspector = sa.inspect(op.get_bind())
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS "
            f"$$ BEGIN RAISE EXCEPTION '{_REFUSAL}'; END $$"
        )
        for table in _KEPT:
            op.execute(
                f"CREATE TRIGGER {table}_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
                "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
            )
        return
    refuse = f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
    for table in _KEPT:
        op.execute(f"CREATE TRIGGER {table}_no_update BEFORE UPDATE ON {table} {refuse}")
        op.execute(f"CREATE TRIGGER {table}_no_delete BEFORE DELETE ON {table} {refuse}")
        # SQLite's REPLACE removes the row in its way without firing the delete trigger.
        keys = [inspector.get_pk_constraint(table)["constrained_columns"], *_OTHER_KEYS.get(table, [])]
        taken = " OR ".join(
            f"EXISTS (SELECT 1 FROM {table} WHERE {' AND '.join(f'{name} = NEW.{name}' for name in key)})"
            for key in keys
        )
        op.execute(f"CREATE TRIGGER {table}_no_replace BEFORE INSERT ON {table} WHEN {taken} {refuse}")


_REFUSAL = "records are only added: they are never updated or deleted"
_KEPT = (
    "events",
    "manifests",
    "securities",
    "priced_symbols",
    "prices",
    "actions",
    "loadings",
    "books",
    "lists",
    "alphas",
    "positions",
    "restrictions",
    "runs",
    "run_names",
    "orders",
    "run_states",
    "fills",
    "reconciliations",
    "breaks",
    "users",
)
_OTHER_KEYS = {"orders": [["order_id"]], "fills": [["book", "date", "fill_id"]]}

_VIEWS = {
    "audit_events": """
        SELECT event_id, recorded_at, actor, action, book, run_id, detail, hash FROM events""",
    "audit_runs": """
        SELECT r.run_id, r.book, r.as_of,
               (SELECT s.state FROM run_states s WHERE s.run_id = r.run_id ORDER BY s.event_id DESC LIMIT 1) AS state,
               r.status, r.gamma, made.recorded_at AS created_at, made.actor AS created_by,
               approval.recorded_at AS approved_at, approval.actor AS approved_by, r.input_hash, r.engine_version,
               r.trade_date, r.horizon AS last_event_seen, r.amends, r.liquidate, r.forced, r.neutral, r.gross,
               r.investment, r.max_weight, r.max_position_addv, r.max_trade_addv
        FROM runs r
        JOIN events made ON made.event_id = r.event_id
        LEFT JOIN events approval ON approval.event_id =
            (SELECT MAX(s.event_id) FROM run_states s WHERE s.run_id = r.run_id AND s.state = 'approved')""",
    "audit_limits": """
        SELECT run_id, symbol, addv, current_shares * price AS current_value, trade_lower, trade_upper,
               trade_shares * price AS trade_value, binding, price, alpha, current_shares, trade_shares
        FROM run_names""",
    "audit_fills": """
        SELECT f.fill_id, f.order_id, f.book, f.trade_date, f.symbol, f.side, f.shares, f.price, e.recorded_at,
               e.actor AS recorded_by, f.event_id, f.fee, f.replaces, f.original_id, f.version, f.flag,
               CASE WHEN EXISTS (SELECT 1 FROM fills later
                                 WHERE later.book = f.book AND later.trade_date = f.trade_date
                                   AND later.original_id = f.original_id AND later.version > f.version) THEN 'replaced'
                    WHEN f.shares = 0 THEN 'bust'
                    ELSE 'stands' END AS state
        FROM fills f JOIN events e ON e.event_id = f.event_id""",
    "audit_orders": """
        SELECT order_id, run_id, book, as_of, symbol, side, shares, price, filled_shares, state,
               CASE WHEN state = 'closed' AND filled_shares < shares THEN ROUND(shares - filled_shares, 6)
                    ELSE 0 END AS expired_shares
        FROM (SELECT o.order_id, o.run_id, r.book, r.as_of, o.symbol, o.side, o.shares, o.price, r.state,
                     (SELECT COALESCE(ROUND(SUM(f.shares), 6), 0) FROM audit_fills f
                      WHERE f.order_id = o.order_id AND f.state = 'stands') AS filled_shares
              FROM orders o JOIN audit_runs r ON r.run_id = o.run_id) AS placed""",
    "audit_positions": """
        SELECT l.book, l.date AS as_of, p.symbol, p.shares, l.event_id, e.recorded_at, e.actor AS recorded_by
        FROM lists l
        JOIN events e ON e.event_id = l.event_id
        LEFT JOIN positions p ON p.book = l.book AND p.date = l.date AND p.event_id = l.event_id
        WHERE l.kind = 'positions'""",
    "audit_actions": """
        SELECT a.date AS ex_date, a.symbol, a.kind, a.value, a.ratio, a.event_id, e.recorded_at, e.actor AS recorded_by
        FROM actions a JOIN events e ON e.event_id = a.event_id""",
    "audit_prices": """
        SELECT date AS as_of, symbol, open, high, low, close, adj_close, volume, event_id FROM prices""",
    "audit_alphas": """
        SELECT book, date AS as_of, symbol, alpha, event_id FROM alphas""",
}
