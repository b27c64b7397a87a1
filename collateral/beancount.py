"""The register as a beancount file, so that an independent tool can check it."""

import re
from collections.abc import Iterator
from datetime import date

from django.db.models import Max, Min, Sum

from collateral.models import Account, Entry, Posting
from rulebook.calendar import ONE_DAY, day_of

_ROOTS = {Account.BANK: "Assets", Account.PLACEMENT: "Assets", Account.DEPOSITORY: "Assets", Account.CCP: "Equity"}
_PLACE = ("account", "fund__code", "membership__code")


def _account(account: str, fund: str | None, code: str | None) -> str:
    owner = f"F-{fund.replace('-', '--').replace('_', '-u')}" if fund else "Common"
    return f"{_ROOTS.get(Account(account), 'Liabilities')}:{account.capitalize()}:{owner}:{f'M{code}' if code else 'House'}"


def _quoted(text: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", " ".join(text.split())) + '"'


def lines() -> Iterator[str]:
    """Signs are an accountant's: assets positive, claims on them negative. Every balance is asserted exactly."""
    yield 'option "title" "KDPW_CCP guarantee funds"\noption "tolerance_multiplier" "0"\n'
    last = Entry.objects.aggregate(last=Max("id"))["last"] or 0
    postings = Posting.objects.filter(entry_id__lte=last)
    span = postings.aggregate(first=Min("time"), last=Max("time"))
    first, end = (day_of(span["first"]), day_of(span["last"]) + ONE_DAY) if span["first"] else (date.min, date.min)
    for place in postings.values_list(*_PLACE).distinct().order_by(*_PLACE):
        yield f"{first} open {_account(*place)}"
    current = None
    fields = ("entry_id", "time", "entry__key", "entry__memo", "asset", "quantity", *_PLACE)
    for entry, time, key, memo, asset, quantity, *place in (
        postings.order_by("time", "entry_id", "id").values_list(*fields).iterator(5000)
    ):
        if entry != current:
            current = entry
            yield f"\n{day_of(time)} * {_quoted(key)} {_quoted(memo)}"
        yield f"  {_account(*place)}  {-quantity:.2f} {asset}"
    yield ""
    for *place, asset, held in (
        postings.values_list(*_PLACE, "asset").annotate(Sum("quantity")).order_by(*_PLACE, "asset")
    ):
        yield f"{end} balance {_account(*place)}  {0 - held:.2f} ~ 0.00 {asset}"
