"""An audit event's stored names and values, in the reader's words and formats."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from typing import Any

from django.apps import apps
from django.utils.translation import gettext_lazy as _

from backoffice import audit, formats
from backoffice.intake import kinds
from backoffice.models import AuditEvent
from backoffice.phrases import say

AMOUNTS = {
    "amount": _("Amount"),
    "basic": _("Basic resource"),
    "calls": _("Calls"),
    "cash": _("Cash"),
    "cash_received": _("Cash received"),
    "dealt_with": _("Replacement called"),
    "deduction": _("Deduction"),
    "income": _("Of which income"),
    "net": _("Net"),
    "nominal": _("Nominal"),
    "paid": _("Paid"),
    "per_bond": _("For one bond"),
    "proceeds": _("Proceeds"),
    "refund": _("Refund"),
    "refunds": _("Refunds"),
    "reserve": _("Reserve resource"),
    "size": _("Fund size"),
    "uncovered": _("Uncovered"),
    "updated_amount": _("Last updated amount"),
}
NUMBERS = {
    "less": _("Quantity out"),
    "coupon_percent": _("Coupon, in percent a year"),
    "rate_percent": _("Coupon, in percent a year"),
    "quantity": _("Quantity"),
    "rate": _("Rate"),
    "value": _("Value"),
}
DATES = {
    "accepted_from": _("Accepted from"),
    "accepted_to": _("Accepted to"),
    "acknowledged": _("Acknowledged"),
    "adopted": _("Adopted"),
    "mandate_signed": _("Mandate signed on"),
    "approved": _("Approved"),
    "closed": _("Closed"),
    "day": _("Day"),
    "decided": _("Decided"),
    "deadline": _("Deadline"),
    "default_day": _("Day of the default"),
    "defaulted_on": _("Day of the default"),
    "due": _("Due"),
    "ended": _("To"),
    "end": _("To"),
    "payment_date": _("Payment date"),
    "end_date": _("Last day"),
    "first": _("From"),
    "last": _("To"),
    "last_day": _("Last day"),
    "maturity": _("Maturity"),
    "met": _("Obligations met"),
    "published": _("Published"),
    "quarter_end": _("Quarter ending"),
    "received": _("Received"),
    "record_date": _("Record date"),
    "returned": _("Returned"),
    "sent": _("Sent to the bank"),
    "since": _("From"),
    "start": _("From"),
    "start_date": _("Start date"),
    "time": _("Time"),
    "valid_from": _("From"),
    "valid_to": _("To"),
}
OTHERS = {
    "absorbed_by": _("Acquirer"),
    "account": _("Account"),
    "acquirer": _("Acquirer"),
    "activity": _("Type of activity"),
    "added": _("New"),
    "admitted": _("Admitted"),
    "again": _("Load again"),
    "agent": _("Payment agent"),
    "allocation": _("Match"),
    "asset": _("Asset"),
    "backdated": _("Backdated"),
    "batch": _("Batch"),
    "bic": "BIC",
    "case": _("Case"),
    "changed": _("Replaced"),
    "chosen_by_ccp": _("Chosen by KDPW_CCP"),
    "clears_for": _("Clears for"),
    "code": _("Code"),
    "collateral_agent": _("Collateral agent"),
    "comment": _("Comment"),
    "conclusion": _("Conclusion"),
    "reviewed_by": _("Reviewed by"),
    "out": _("Take out"),
    "counterparty": _("Counterparty"),
    "country": _("Country"),
    "coupons_a_year": _("Coupons a year"),
    "secured": _("Secured"),
    "currency": _("Currency"),
    "dates": _("Dates with slashes"),
    "decided_by": _("Decided by"),
    "decimal": _("Decimal mark"),
    "decision": _("Decision"),
    "decisions": _("Decisions"),
    "declaration": _("Declaration"),
    "declined": _("Why no swap is offered"),
    "defaulter": _("Defaulter"),
    "destination": _("It is"),
    "email": _("E-mail"),
    "encoding": _("Encoding"),
    "entity": _("Entity"),
    "entry": _("Entry"),
    "established": _("Created"),
    "event": _("Event"),
    "file": _("File"),
    "form": _("Format"),
    "fund": _("Fund"),
    "holder": _("Holder"),
    "iban": "IBAN",
    "instruction": _("Instruction"),
    "instrument": _("Instrument"),
    "interval": _("Clearing days between instalments"),
    "group": _("Group"),
    "withdrawn": _("Withdrawn"),
    "is_active": _("Active"),
    "isin": "ISIN",
    "issuer_country": _("Issuer"),
    "kind": _("Kind"),
    "language": _("Language"),
    "legal_basis": _("Legal basis"),
    "legs": _("Postings"),
    "lei": "LEI",
    "load": _("File"),
    "mandate": _("Mandate"),
    "town": _("Town"),
    "match": _("Matched"),
    "member": _("Member"),
    "membership": _("Contribution"),
    "memo": _("Note"),
    "minutes": _("Minutes to declare"),
    "name": _("Name"),
    "newcomer": _("New to the fund"),
    "number": _("Number"),
    "obligation": _("Obligation"),
    "options": _("Format"),
    "part": _("Case"),
    "payment": _("Payment"),
    "payments": _("Payments"),
    "payout": _("Payout"),
    "pays_through": _("Paying code"),
    "placement": _("Placement"),
    "portfolios": _("Portfolios"),
    "purpose": _("Purpose"),
    "read_only": _("May only read"),
    "reason": _("Reason"),
    "reference": _("Reference"),
    "replaced_by": _("Replaced by"),
    "report": _("Report"),
    "resolution": _("Resolution"),
    "right_code": _("Right code"),
    "role": _("Role"),
    "seal": _("Checksum"),
    "second_approver": _("Second approver"),
    "settlement_agent": _("Settlement agent"),
    "sha256": "SHA-256",
    "sheet": _("Sheet"),
    "source": _("Taken over"),
    "state": _("State"),
    "step": _("Step"),
    "steps_done": _("Extra steps done"),
    "story": _("Step"),
    "subject": _("Concerns"),
    "takeover": _("Takeover"),
    "text": _("Text"),
    "title": _("Title"),
    "token": _("Token"),
    "undone": _("Undone"),
    "user": _("User"),
    "whole": _("All codes"),
}
LABELS: dict[str, Any] = AMOUNTS | NUMBERS | DATES | OTHERS
VALUES: dict[str, Mapping[str, Any]] = {"dates": {"dmy": _("date, day first"), "mdy": _("date, month first")}}
"""By name, the labels of values that are no model's choices. The apps above add theirs."""
FIGURE = re.compile(r"-?[0-9]+(\.[0-9]+)?")
LEG = re.compile(r"([a-z]+) ([+-][0-9]+\.[0-9]+)")


@cache
def _choices(object_type: str, name: str) -> dict[Any, Any]:
    """The labels of the object's field of this name, or else of such a field on the rows that belong to it.

    A request's values can be those of any model.
    """
    try:
        meta = apps.get_model(object_type)._meta
    except LookupError:
        return {}
    if object_type == "backoffice.request" and name != "state":
        fields = (field for model in apps.get_models() for field in model._meta.fields if field.name == name)
        return {value: label for field in fields for value, label in field.flatchoices}
    for each in (meta, *(relation.related_model._meta for relation in meta.related_objects)):
        for field in each.fields:
            if field.name == name:
                return dict(field.flatchoices)
    return {}


def _shown(object_type: str, name: str, value: Any) -> str:
    if value in (None, ""):
        return "–"
    if audit.is_phrase(value):
        return say(value)
    if isinstance(value, dict):
        stated = (f"{LABELS[key]}: {_shown(object_type, key, each)}" for key, each in value.items() if each)
        return ", ".join(stated) or "–"
    if not isinstance(value, str):
        return formats.text(value) if isinstance(value, bool) else str(value)
    if name in DATES:
        with suppress(ValueError):
            return formats.text((datetime if ":" in value else date).fromisoformat(value))
    if (name in AMOUNTS or name in NUMBERS) and FIGURE.fullmatch(value):
        return formats.number(Decimal(value), 2 if name in AMOUNTS else 0)
    if name == "legs":
        accounts = _choices(object_type, "account")
        return LEG.sub(lambda leg: f"{accounts.get(leg[1], leg[1])} {formats.number(Decimal(leg[2]), 2)}", value)
    if (object_type, name) == ("backoffice.load", "kind") and (
        kind := kinds.ANY if value == kinds.ANY.name else kinds.find(value)
    ):
        return str(kind.label)
    return str(VALUES.get(name, {}).get(value) or _choices(object_type, name).get(value, value))


def changes(event: AuditEvent) -> str:
    def change(name: str, value: Any) -> str:
        values = [event.before[name], value] if name in event.before else [value]
        shown = " → ".join(_shown(event.object_type, name, each) for each in values)
        return f"{LABELS.get(name, name.replace('_', ' '))}: {shown}"

    return "; ".join(
        change(name, value) for name, value in event.after.items() if name in event.before or value not in (None, "")
    )
