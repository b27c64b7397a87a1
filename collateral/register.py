"""The one way to write to the register."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from typing import Any

from django.db import connection, transaction
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.db import TAKE_THE_BOOKS, books, digest
from backoffice.errors import Refusal
from backoffice.models import User
from backoffice.phrases import Phrase
from collateral import shortfalls
from collateral.models import FACTS, Account, Entry, Posting
from collateral.prepared import Statement
from participants.models import Membership
from rulebook.valuation import CASH

# Takes the books. Gives the ids of the keys that are booked already, ids for the others, and the last digest.
_STATE = Statement(
    "register_state",
    """
    SELECT known,
        array(SELECT nextval('collateral_entry_id_seq') FROM generate_series(1, :count - cardinality(known))),
        coalesce((SELECT digest FROM collateral_entry ORDER BY id DESC LIMIT 1), '')
    FROM (SELECT coalesce(array_agg(id), '{}') AS known FROM collateral_entry WHERE key = ANY(:keys)) AS found
""",
    after=TAKE_THE_BOOKS,
    keys="text[]",
    count="int",
)
_INSERT = Statement(
    "register_insert",
    """
    WITH booking AS (
        SELECT * FROM jsonb_to_recordset(:rows) AS each (
            id bigint, key text, event text, time timestamptz, memo text, flag jsonb, reverses_id bigint, digest text,
            legs jsonb, text text, summary text
        )
    ), entries AS (
        INSERT INTO collateral_entry (id, key, event, time, recorded, memo, flag, reverses_id, user_id, digest)
        SELECT id, key, event, time, :now, memo, flag, reverses_id, :user, digest FROM booking
    ), postings AS (
        INSERT INTO collateral_posting (entry_id, time, account, asset, quantity, fund_id, membership_id)
        SELECT id, time, leg ->> 0, leg ->> 1, (leg ->> 2)::numeric, (leg ->> 3)::bigint, (leg ->> 4)::bigint
        FROM booking, jsonb_array_elements(legs) AS leg
    )
    INSERT INTO backoffice_auditevent
        (time, user_id, channel, action, object_type, object_id, object_text, object_url, before, after)
    SELECT :now, :user, :channel, :action, 'collateral.entry', id, text, format(:address, id), '{}',
        jsonb_build_object('event', event, 'legs', summary)
    FROM booking
""",
    rows="jsonb",
    now="timestamptz",
    user="bigint",
    channel="text",
    action="text",
    address="text",
)


@dataclass(frozen=True)
class Leg:
    account: str
    asset: str
    quantity: Decimal
    fund_id: int | None = None
    membership_id: int | None = None

    def content(self) -> tuple[Any, ...]:
        return str(self.account), self.asset, f"{self.quantity:.2f}", self.fund_id, self.membership_id


def of_member(membership: Membership, asset: str, quantity: Decimal, account: str = Account.CONTRIBUTION) -> Leg:
    return Leg(account, asset, quantity, membership.fund_id, membership.pk)


def arriving(fund_id: int | None, asset: str, quantity: Decimal) -> Leg:
    """The other side of an asset that reaches the bank or the depository; a negative quantity leaves it."""
    return Leg(Account.BANK if asset in CASH else Account.DEPOSITORY, asset, -quantity, fund_id)


def transfer(membership: Membership, asset: str, quantity: Decimal, account: str = Account.CONTRIBUTION) -> list[Leg]:
    """From outside into a member's account, or the reverse if negative."""
    return [of_member(membership, asset, quantity, account), arriving(membership.fund_id, asset, quantity)]


@dataclass(frozen=True)
class Booking:
    key: str
    event: str
    time: datetime
    legs: Sequence[Leg]
    memo: str = ""
    flag: Phrase | None = None
    reverses: Entry | None = None

    @property
    def is_fact(self) -> bool:
        """What the bank or the depository has done, and a reversal, are booked even if they overdraw a holding."""
        return self.event in FACTS or self.reverses is not None


class Rejected(Refusal):
    """By key, the field and the cause for each booking that cannot be made."""

    def __init__(self, causes: dict[str, tuple[str, str]]) -> None:
        self.causes = causes
        super().__init__(" ".join(dict.fromkeys(cause for _field, cause in causes.values())))


def legs_of(postings: Iterable[Posting]) -> list[Leg]:
    return [Leg(each.account, each.asset, each.quantity, each.fund_id, each.membership_id) for each in postings]


def opposite_legs(entry: Entry) -> list[Leg]:
    return [replace(leg, quantity=-leg.quantity) for leg in legs_of(entry.postings.all())]


def uses(key: str) -> list[Entry]:
    """The entries booked under a reference, the latest last. All before it were undone."""
    found: list[Entry] = []
    while entry := Entry.objects.filter(key=f"{key}~{len(found) + 1}" if found else key).first():
        found.append(entry)
    return found


def unused(key: str) -> str:
    """For a reference that a person typed, where a repeat is a mistake and not a retry. Undoing frees it."""
    if (earlier := uses(key)) and not Entry.objects.filter(reverses=earlier[-1]).exists():
        raise Refusal(_("This reference is already booked."))
    return f"{key}~{len(earlier) + 1}" if earlier else key


def _contents(legs: Iterable[Leg]) -> list[str]:
    return sorted(repr(leg.content()) for leg in legs if leg.quantity)


def fingerprint(previous: str, entry: Entry, legs: Iterable[Leg]) -> str:
    return _fingerprint(previous, entry, _contents(legs))


def _fingerprint(previous: str, entry: Entry, contents: list[str]) -> str:
    times = [moment.astimezone(UTC).isoformat() for moment in (entry.time, entry.recorded)]
    head = [entry.key, str(entry.event), entry.memo, entry.flag, entry.reverses_id, entry.user_id]
    return digest(previous, head, times, contents)


def _faults(bookings: Sequence[Booking], booked: dict[str, Entry]) -> dict[str, tuple[str, str]]:
    faults, now = {}, clock.now()
    for each in bookings:
        earlier = booked.get(each.key)
        if earlier and (
            earlier.time != each.time or _contents(legs_of(earlier.postings.all())) != _contents(each.legs)
        ):
            faults[each.key] = "reference", _("This reference is already booked, with other details.")
        elif each.time > now:
            faults[each.key] = "time", _("This time is in the future. Only what has happened can be booked.")
        elif not any(leg.quantity for leg in each.legs):
            faults[each.key] = "quantity", _("The quantity is zero.")
        elif any(leg.quantity % 1 for leg in each.legs if leg.asset not in CASH):
            faults[each.key] = "quantity", _("Bonds are held in whole numbers, not fractions.")
        elif any(leg.quantity * 100 % 1 for leg in each.legs):
            faults[each.key] = "quantity", _("An amount cannot have a fraction of a grosz.")
    return faults


def post(bookings: Sequence[Booking], *, by: User | None) -> list[Entry]:
    """Books all or none, and returns the new entries. A key that is already booked with the same details is skipped."""
    with transaction.atomic():
        known, ids, previous = _STATE.run(keys=[each.key for each in bookings], count=len(bookings))
        earlier = Entry.objects.filter(pk__in=known).prefetch_related("postings") if known else ()
        booked = {entry.key: entry for entry in earlier}
        if faults := _faults(bookings, booked):
            raise Rejected(faults)
        new = [each for each in bookings if each.key not in booked]
        if not new:
            return []
        entries = _write(new, sorted(ids)[: len(new)], previous, by)
        outgoing = [
            (each.key, each.time, leg) for each in new if not each.is_fact for leg in each.legs if leg.quantity < 0
        ]
        if short := shortfalls.caused_by(outgoing):
            raise Rejected({key: ("quantity", cause) for key, cause in short.items()})
        return entries


def _write(bookings: Sequence[Booking], ids: Sequence[int], previous: str, by: User | None) -> list[Entry]:
    """In SQL, because `bulk_create` spends several times longer on a row than PostgreSQL does."""
    entries, rows, now, user_id = [], [], clock.now(), by.pk if by else None
    for pk, each in zip(ids, bookings, strict=True):
        head = {
            "id": pk,
            "key": each.key,
            "event": each.event,
            "memo": each.memo,
            "flag": each.flag,
            "reverses_id": each.reverses.pk if each.reverses else None,
        }
        entry = Entry(time=each.time, recorded=now, user_id=user_id, **head)
        entry._state.adding, entry._state.db = False, connection.alias
        legs = [leg.content() for leg in each.legs if leg.quantity]
        entry.digest = previous = _fingerprint(previous, entry, sorted(map(repr, legs)))
        entries.append(entry)
        logged = {"text": str(entry), "summary": _summary(each.legs)}
        rows.append({**head, **logged, "time": each.time.isoformat(), "digest": previous, "legs": legs})
    action = gettext_noop("Entry booked")
    _INSERT.run(
        rows=json.dumps(rows), now=now, user=user_id, channel=audit.channel(), action=action, address=_address()
    )
    return entries


@cache
def _address() -> str:
    return reverse("entry", args=[0]).replace("/0/", "/%s/")


def _summary(legs: Sequence[Leg]) -> str:
    return ", ".join(f"{leg.account} {leg.quantity:+.2f} {leg.asset}" for leg in legs[:6] if leg.quantity)


def book(
    key: str, event: str, legs: Sequence[Leg], *, by: User | None, memo: str = "", time: datetime | None = None
) -> Entry:
    """One booking, made now unless `time` says otherwise."""
    with books():
        made = post([Booking(key, event, time or clock.now(), legs, memo)], by=by)
        return made[0] if made else Entry.objects.get(key=key)


def last_entry() -> int:
    return Entry.objects.order_by("-id").values_list("id", flat=True).first() or 0
