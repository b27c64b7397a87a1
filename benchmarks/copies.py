"""Nine earlier years, as SQL copies of the real year's last fortnight with earlier dates and lower ids.

They give every growing table its weight. Their hashes and stored records are not their own, so `verify` refuses them.
"""

import sys
from datetime import timedelta
from typing import Any

from django.db import connection, transaction
from django.db.models import DateField, Field, Max, Model

from backoffice import audit, clock
from backoffice.formats import pln
from backoffice.models import AuditEvent, Email, Load, Request
from collateral.models import Entry, Posting, Price, Rate
from contributions.models import (
    Allocation,
    BankEntry,
    BankStatement,
    Batch,
    Line,
    Obligation,
    Payment,
    PaymentPart,
    Run,
    Settlement,
    StressDay,
)
from contributions.payments import obligations
from participants.models import BankAccount, Membership
from rulebook.money import ZERO

PERIOD = timedelta(days=14)
COPIES = 9 * 365 // PERIOD.days + 1
FIRST_REAL_ID = 10_000_000
TEMPLATE = "fortnight.json"
"""Holds each table's last id before and after the fortnight."""

GROWING: tuple[type[Model], ...] = (
    *(Load, Price, Rate, StressDay, Run, Line, Obligation, Entry, Posting, Settlement),
    *(Batch, Payment, PaymentPart, BankEntry, Allocation, Request, Email, AuditEvent),
)
NUMBERED: tuple[type[Model], ...] = (*GROWING, BankStatement)
Ids = dict[str, int]

STORAGE = "ALTER TABLE contributions_stressday ALTER monthly SET STORAGE {0}, ALTER daily SET STORAGE {0}"
# The real opening balances follow, so the copies must leave nothing behind.
CLOSE = """
    INSERT INTO collateral_entry (id, key, event, time, recorded, memo, digest)
    SELECT %(real)s - 1, 'bank:closing', 'bank', max(time), max(time), '', '' FROM collateral_entry WHERE id < %(real)s;
    --
    INSERT INTO collateral_posting (id, entry_id, time, fund_id, account, membership_id, asset, quantity)
    SELECT %(real)s - row_number() OVER (), %(real)s - 1, (SELECT time FROM collateral_entry WHERE id = %(real)s - 1),
        fund_id, account, membership_id, asset, -sum(quantity)
    FROM collateral_posting WHERE id < %(real)s GROUP BY 4, 5, 6, 7 HAVING sum(quantity) <> 0
"""
# Cash that the real year booked as movements gets its bank entries, and every day its statement.
BANK = """
    CREATE TEMPORARY TABLE cash ON COMMIT DROP AS
    SELECT entry_id AS id, entry.time, -quantity AS amount, key, %(real)s / 2 + row_number() OVER (ORDER BY entry_id) AS new
    FROM collateral_posting JOIN collateral_entry AS entry ON entry.id = entry_id
    WHERE account = 'bank' AND asset = 'PLN' AND event = 'movement';
    --
    INSERT INTO contributions_bankentry (id, iban, date, time, amount, amount_currency, unmatched, unmatched_currency,
        pending, reversal, form, bank_reference, reference, text, counterparty, load_id)
    SELECT new, %(iban)s, time::date, time, amount, 'PLN', 0, 'PLN', false, false, 'MT940', new, key, key, '', %(load)s
    FROM cash;
    --
    INSERT INTO contributions_allocation (id, bank_entry_id, entry_id, amount, amount_currency, reference, undone)
    SELECT new, new, id, amount, 'PLN', key, false FROM cash;
    --
    INSERT INTO contributions_allocation_confirms (allocation_id, entry_id) SELECT new, id FROM cash;
    --
    INSERT INTO contributions_bankstatement (id, iban, name, opening_date, opening, opening_currency, closing_date,
        closing, closing_currency, load_id)
    SELECT row_number() OVER (ORDER BY day), %(iban)s, day, day, sum(moved) OVER (ORDER BY day) - moved, 'PLN', day,
        sum(moved) OVER (ORDER BY day), 'PLN', %(load)s
    FROM (
        SELECT time::date AS day, -sum(quantity) AS moved FROM collateral_posting
        WHERE account = 'bank' AND asset = 'PLN' GROUP BY 1
    ) AS days
    WHERE day < %(first)s
"""


def leave_room() -> None:
    """Real rows get high ids, so that the copies can have lower ones."""
    for model in NUMBERED:
        sequence = "SELECT setval(pg_get_serial_sequence(%s, 'id'), %s)"
        connection.cursor().execute(sequence, [model._meta.db_table, FIRST_REAL_ID])


def leave_room_for_references() -> None:
    """These three are numbered on from their highest id, so each needs a first row."""
    first, account = {"pk": FIRST_REAL_ID, "reference": "FIRST"}, BankAccount.objects.get(member=None)
    nothing, membership = pln(ZERO), Membership.objects.earliest("id")
    obligation = Obligation.objects.create(
        membership=membership, kind="first", amount=nothing, due=clock.now(), state="settled", **first
    )
    audit.record("Obligation issued", obligation, by=None, **obligations.as_issued(obligation))
    batch = Batch.objects.create(date=clock.today(), currency="PLN", account=account, state="cancelled", **first)
    Payment.objects.create(batch=batch, account=account, amount=nothing, state="cancelled", **first)


def last_ids() -> Ids:
    return {
        model._meta.label_lower: model._default_manager.aggregate(last=Max("id"))["last"] or FIRST_REAL_ID
        for model in GROWING
    }


def made() -> bool:
    return Run.objects.filter(pk__lt=FIRST_REAL_ID).exists()


def counts() -> dict[str, int]:
    return {model.__name__: model._default_manager.count() for model in NUMBERED}


def _copy(model: type[Model], before: Ids, after: Ids, gap: int) -> None:
    """Copy number 0 is the oldest, and the newest lies `gap` days before the fortnight itself."""

    def new_id(label: str, old: str) -> str:
        low, high = before[label], after[label]
        return f"CASE WHEN {old} > {low} AND {old} <= {high} THEN {old} - {low} + copy * {high - low} ELSE {old} END"

    def value(field: Field) -> str:
        column, target = f'"{field.column}"', model if field.primary_key else field.related_model
        if isinstance(target, type) and target in GROWING:
            return new_id(target._meta.label_lower, column)
        if isinstance(field, DateField):
            return f"{column} - make_interval(days => {gap} + ({COPIES - 1} - copy) * {PERIOD.days})"
        if field.name == "object_id":
            cases = (f"WHEN '{label}' THEN ({new_id(label, 'object_id::bigint')})::text" for label in before)
            return f"CASE object_type {' '.join(cases)} ELSE object_id END"
        return f"{column} || '#' || copy" if field.name in ("key", "reference") else column

    fields, table, own = model._meta.fields, model._meta.db_table, model._meta.label_lower
    columns = ", ".join(f'"{field.column}"' for field in fields)
    # The real year's first window has stress days of its own.
    conflicts = "ON CONFLICT DO NOTHING" if model is StressDay else ""
    connection.cursor().execute(f"""
        INSERT INTO {table} ({columns}) SELECT {", ".join(map(value, fields))}
        FROM generate_series(0, {COPIES - 1}) AS copy,
        LATERAL (SELECT * FROM {table} WHERE id > {before[own]} AND id <= {after[own]} ORDER BY id OFFSET 0) AS source
        {conflicts}
    """)


def add_nine_years(before: Ids, after: Ids) -> None:
    first, last = Run.objects.earliest("date").date, Run.objects.latest("date").date
    statement = BankStatement.objects.earliest("id")
    values: dict[str, Any] = {
        "real": FIRST_REAL_ID,
        "iban": statement.iban,
        "load": statement.load_id,
        "first": statement.closing_date,
    }
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")  # No triggers.
        cursor.execute(STORAGE.format("EXTERNAL"))  # Trying to compress random sums would take most of the time.
        for model in GROWING:
            print(f"Adding nine years: {model.__name__}", file=sys.stderr, flush=True)
            _copy(model, before, after, gap=((last - first).days // 7 + 1) * 7)
        cursor.execute(STORAGE.format("EXTENDED"))
        for sql in (*CLOSE.split("--"), *BANK.split("--")):
            cursor.execute(sql, values)
    connection.cursor().execute("VACUUM ANALYZE")
    connection.cursor().execute("CHECKPOINT")
