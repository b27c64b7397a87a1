"""A period's records for a supervisor, as CSV files with a manifest of their hashes."""

import csv
import hashlib
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from django.db.models import Model, Q, QuerySet, Sum
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.commands import file_text
from backoffice.db import snapshot
from backoffice.errors import Refusal
from backoffice.formats import inert, plainly
from backoffice.models import AuditEvent, Load, Request, User
from backoffice.phrases import in_english, say
from backoffice.ui import exports
from collateral.models import Haircut, IndexRatio, Instrument, Posting, Price, Rate
from contributions.models import Instruction, Line, Obligation, Placement, Run
from funds.models import Decision, Fund, Resolution
from oversight import cover
from oversight.models import Breach, CapitalNotice, ExposureAtDefault
from participants.models import Affiliation, Membership
from rulebook.calendar import ONE_DAY, at
from waterfall.models import Draw, Loss, Part

_Table = tuple[Sequence[str], Iterable[Sequence[object]]]
_WHOSE = "fund=membership__fund__code member=membership__code"
_LONGEST_DAYS = 366


def _table(rows: QuerySet[Model], columns: str) -> _Table:
    """A column is a field, or `name=lookup`."""
    pairs = [column.partition("=") for column in columns.split()]
    return [name for name, *_rest in pairs], rows.order_by("pk").values_list(
        *(path or name for name, _is, path in pairs)
    ).iterator()


def _cover(first: date, last: date) -> Iterator[Sequence[object]]:
    for fund in Fund.objects.all():
        for tested in cover.history(fund, first, last):
            worst = tested.verdict.worst
            amounts = (worst.largest, worst.second, worst.resources, worst.headroom)
            yield tested.day, fund.code, worst.name, *amounts, tested.verdict.defaults_to_exhaust


def _tables(first: date, last: date) -> dict[str, _Table]:
    days, end = (first, last), at(last + ONE_DAY)

    def during(field: str) -> Q:
        return Q(**{f"{field}__gte": at(first), f"{field}__lt": end})

    quotes = {"prices": Price, "haircuts": Haircut, "rates": Rate, "index-ratios": IndexRatio}
    adopted = Decision.objects.filter(resolution__state=Resolution.State.ADOPTED, resolution__adopted__lte=last)
    opening = Posting.objects.filter(time__lt=at(first)).values_list(
        "fund__code", "membership__code", "account", "asset"
    )
    return {
        "members": _table(
            Membership.objects.filter(start_date__lte=last),
            "fund=fund__code member=code lei=member__lei name=member__name start_date end_date defaulted_on",
        ),
        "groups": _table(Affiliation.objects.filter(since__lte=last), "lei=member__lei group since"),
        "resolutions": _table(
            adopted,
            "id number=resolution__number adopted=resolution__adopted fund=fund__code parameter value subject valid_from valid_to revokes",
        ),
        "instruments": _table(
            Instrument.objects.all(),
            "isin name issuer_country currency nominal maturity record_date coupon_percent coupons_a_year",
        ),
        **{
            name: _table(model._default_manager.filter(date__range=days), "date asset value superseded")
            for name, model in quotes.items()
        },
        "runs": _table(
            Run.objects.filter(date__range=days),
            "date fund=fund__code version superseded reason rulebook size required paid_in calls refunds published digest",
        ),
        "statements": _table(
            Line.objects.filter(date__range=days),
            f"date {_WHOSE} version=run__version indicative required paid_in adjustment",
        ),
        "cover": (
            "date fund scenario largest second resources headroom defaults_to_exhaust".split(),
            _cover(first, last),
        ),
        "exposures-at-default": _table(ExposureAtDefault.objects.filter(date__range=days), f"date {_WHOSE} amount"),
        "capital-notices": _table(
            CapitalNotice.objects.filter(day__range=days), "day fund=fund__code version issued withdrawn figures"
        ),
        "opening-balances": (
            "fund member account asset quantity".split(),
            opening.annotate(held=Sum("quantity")).exclude(held=0).order_by("fund", "membership", "account", "asset"),
        ),
        "register": _table(
            Posting.objects.filter(during("time")),
            "entry time event=entry__event key=entry__key fund=fund__code member=membership__code account asset quantity reverses=entry__reverses digest=entry__digest",
        ),
        "obligations": _table(
            Obligation.objects.filter(during("issued")),
            f"reference {_WHOSE} kind amount currency=amount_currency paid issued due state",
        ),
        "instructions": _table(
            Instruction.objects.filter(during("received")),
            f"id {_WHOSE} asset quantity origin received due state closed",
        ),
        "placements": _table(
            Placement.objects.filter(start__lte=last).exclude(returned__lt=first),
            "reference fund=fund__code counterparty amount currency=amount_currency secured start maturity returned",
        ),
        "limit-breaches": _table(
            Breach.objects.filter(began__lt=end).exclude(ended__lt=at(first)), "fund=fund__code text began ended"
        ),
        "defaults": _table(
            Part.objects.filter(case__day__range=days),
            "case fund=fund__code lei=case__member__lei day=case__day reason=case__reason closed=case__closed",
        ),
        "default-losses": _table(
            Loss.objects.filter(during("time")), "id case=part__case fund=part__fund__code time amount purpose undoes"
        ),
        "default-draws": _table(
            Draw.objects.filter(during("entry__time")),
            "case=part__case fund=part__fund__code time=entry__time layer member=membership__code amount",
        ),
        "files": _table(Load.objects.filter(during("created")), "id created kind name sha256 state user=user__email"),
        "approvals": _table(
            Request.objects.filter(during("created")),
            "id created title requested_by=requested_by__email state decided decided_by=decided_by__email comment",
        ),
        "audit-log": _table(
            AuditEvent.objects.filter(during("time")),
            "id time user=user__email channel action object_type object_id before after",
        ),
    }


def _cell(column: str, value: object) -> str:
    if isinstance(value, dict):
        return inert(plainly(say(value)) if column in ("title", "text") else json.dumps(value, ensure_ascii=False))
    return inert(value) if isinstance(value, str) else file_text(value)


def _written(header: Sequence[str], rows: Iterable[Sequence[object]]) -> tuple[bytes, int]:
    out, count = io.StringIO(), 0
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        writer.writerow(map(_cell, header, row))
        count += 1
    return out.getvalue().encode(), count


def export(first: date, last: date, *, by: User | None) -> bytes:
    if not 0 <= (last - first).days < _LONGEST_DAYS:
        raise Refusal(_("The period must end on or after its first day, and last a year at most."))
    for fund in Fund.objects.all():
        cover.history(fund, first, last)  # It stores its results, which inside a snapshot could collide with another's.
    with in_english(), snapshot():
        files = {f"{name}.csv": _written(*table) for name, table in _tables(first, last).items()}
    listed = [
        {"name": name, "rows": count, "sha256": hashlib.sha256(content).hexdigest()}
        for name, (content, count) in files.items()
    ]
    head = {
        "from": file_text(first),
        "to": file_text(last),
        "made": clock.now().isoformat(),
        "time_zone": "Europe/Warsaw",
    }
    manifest = json.dumps(head | {"files": listed}, indent=2).encode()
    sums = "".join(f"{file['sha256']}  {file['name']}\n" for file in listed).encode()
    seal = hashlib.sha256(manifest).hexdigest()
    audit.record(gettext_noop("Records exported"), by or User(name="–"), by=by, first=first, last=last, sha256=seal)
    contents = [(name, content) for name, (content, _count) in files.items()]
    return exports.as_zip([("manifest.json", manifest), ("SHA256SUMS", sums), *contents])
