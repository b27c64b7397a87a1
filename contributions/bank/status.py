"""The `payment-status` file: pain.002 reports, in which the bank accepts or rejects what was sent to it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock, trails
from backoffice.errors import Refusal
from backoffice.intake import markup
from backoffice.intake.columns import Column, clean
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.report import Report
from backoffice.phrases import phrase
from contributions.models import Batch, Payment
from contributions.payments import alerts, batches
from contributions.references import references_in
from participants import notices

_REJECTED = ("RJCT", "CANC")
_ACCEPTED = ("RCVD", "ACTC", "ACCP", "ACFC", "ACSP", "ACSC", "ACCC", "ACWC", "ACWP", "ACIS", "PATC")
_COMPLETED = ("ACSC", "ACCC")
_DUPLICATE = {"AM05", "DU01", "DU02", "DU03", "DU04", "DU05", "DUPL"}
_UNDECIDED = ("PDNG", "PART", "BLCK")


@dataclass(frozen=True)
class Status:
    file: str
    """The identifier of the file, or of its block of payments."""
    payment: str
    """Empty where it is the status of them all."""
    code: str
    reason: str


def _text(element: Element, *paths: str) -> str:
    return next(filter(None, (clean(element.findtext(path) or "") for path in paths)), "")


def _reason(element: Element) -> str:
    said = (
        each
        for info in element.iterfind("StsRsnInf")
        for each in info.iter()
        if each.tag in ("Cd", "Prtry", "AddtlInf")
    )
    return " ".join(words for each in said if (words := clean(each.text or "")) not in ("", "NARR"))[:500]


def _statuses(root: Element) -> Iterator[Status]:
    """A status holds for all that is under it and has none of its own. A rejection that lists payments is only theirs."""
    for group in root.iter("OrgnlGrpInfAndSts"):
        file, blocks = _text(group, "OrgnlMsgId"), list(root.iter("OrgnlPmtInfAndSts"))
        whole = Status(file, "", _text(group, "GrpSts"), _reason(group))
        for block in blocks:
            name = file if references_in(file) else _text(block, "OrgnlPmtInfId") or file
            own = Status(name, "", _text(block, "PmtInfSts") or whole.code, _reason(block) or whole.reason)
            listed = block.findall("TxInfAndSts")
            for each in listed:
                payment = _text(each, "OrgnlEndToEndId", ".//CdtrRefInf/Ref", "OrgnlInstrId")
                if not payment:
                    raise Refusal(_("A status in the report names no payment."))
                yield Status(name, payment, _text(each, "TxSts") or own.code, _reason(each) or own.reason)
            if not listed or own.code in _ACCEPTED or whole.code in _REJECTED:
                yield own
        if not blocks:
            yield whole


def is_report(data: bytes) -> bool:
    return markup.is_xml(data) and b"CstmrPmtStsRpt" in data[:4000].replace(b"\0", b"")


def parse(data: bytes, report: Report) -> list[Status]:
    if not is_report(data) or not (found := [each for each in _statuses(markup.parse(data)) if each.code]):
        raise Refusal(_("This is not a pain.002 report, or it gives no status."))
    if unknown := sorted({each.code for each in found} - {*_REJECTED, *_ACCEPTED, *_UNDECIDED}):
        raise Refusal(_("“{cell}” is not a status of a payment."), cell=unknown[0][:20])
    report.rows = len(found)
    report.read_as(_("Format"), "pain.002")
    report.header, report.sample = PAYMENT_STATUS.header, list(_listing(found))[:10]
    return found


def _listing(found: Sequence[Status]) -> Iterator[list[str]]:
    return ([each.file, each.payment, each.code, each.reason] for each in found)


def _payments(status: Status) -> list[Payment]:
    """A batch has one file of debits and one of transfers, and a status of one says nothing of the other."""
    found = Payment.objects.exclude(amount=0).exclude(state=Payment.State.LEFT_OUT).select_related("batch", "account")
    if status.payment:
        return list(found.filter(reference__in=references_in(status.payment)))
    way = {"DD": {"amount__gt": 0}, "TRF": {"amount__lt": 0}}.get(status.file.upper().rpartition("-")[2], {})
    return list(found.filter(batch__reference__in=references_in(status.file), **way).order_by("id"))


def _by_payment(found: Sequence[Status], intake: Intake) -> dict[Payment, Status]:
    statuses: dict[Payment, Status] = {}
    for status in sorted(found, key=lambda each: bool(each.payment)):
        if not (payments := _payments(status)):
            cause, name = _("{reference} is not a payment or a file of any batch."), status.payment or status.file
            if any(each[4] == "T" for each in references_in(name)):
                text = _(
                    "{reference} belongs to a default, and has the status {status}. If it is rejected, cancel it on the case's page."
                )
                intake.report.warn(text, reference=name, status=status.code)
            elif intake.dry_run:  # Any report can be looked at.
                intake.report.warn(cause, reference=name)
            else:
                intake.report.problem(None, "", cause, reference=name)
        statuses |= dict.fromkeys(payments, status)
    intake.report.stop_if_problems()
    return statuses


def store(found: Sequence[Status], intake: Intake) -> None:
    """Only a statement settles a payment, and only a later word of the bank brings back one that it rejected."""
    report, statuses, refused = intake.report, _by_payment(found, intake), defaultdict(list)
    for batch in {payment.batch for payment in statuses}:
        batches.reached_bank(batch, by=intake.by)
    for payment, status in statuses.items():
        payment.refresh_from_db()
        overruled = _ACCEPTED if payment.state == Payment.State.CANCELLED else _COMPLETED
        if batches.can_restore(payment) and status.code in overruled:
            intake.trail.note(f"was {payment.state}", [payment])
            batches.restore([payment], by=intake.by)
            payment.refresh_from_db()
            report.warn(_("{reference} had been given up, but the bank has it, so it stands again."), reference=payment)
        waiting = payment.state == Payment.State.LIVE and payment.batch.state == Batch.State.SENT
        values = {"reference": payment, "member": payment.holder, "amount": abs(payment.amount)}
        if waiting and status.code in _REJECTED and _DUPLICATE & set(status.reason.split()):
            report.warn(_("The bank refused a second copy of {reference}, so the first still stands."), **values)
        elif waiting and status.code in _REJECTED:
            if payment.acknowledged:
                report.warn(_("The bank had accepted {reference}, and now rejects it."), **values)
            batches.rejected([payment], reason=status.reason or status.code, by=intake.by)
            refused[payment.batch_id].append(payment)
            intake.trail.note("rejected", [payment])
            report.change(_("{reference}, {member}, {amount}: rejected. {reason}"), reason=status.reason, **values)
            report.changed += 1
            continue
        elif waiting and status.code in _ACCEPTED and not payment.acknowledged:
            audit.change(gettext_noop("Payment acknowledged"), payment, by=intake.by, acknowledged=clock.now())
            intake.trail.note("acknowledged", [payment])
            report.changed += 1
            continue
        elif status.code in _REJECTED and payment.state == Payment.State.SETTLED:
            audit.change(gettext_noop("Payment closed"), payment, by=intake.by, reason=status.reason or status.code)
            report.warn(_("{reference} is reported as rejected, but is booked as paid. Ask the bank."), **values)
        elif status.code in _ACCEPTED and payment.state in (Payment.State.CANCELLED, Payment.State.REJECTED):
            report.warn(_("{reference} is reported as accepted, but was given up. Ask the bank."), **values)
        report.unchanged += 1
    for payments in refused.values():
        alerts.rejected(payments)


def undo(undoing: Undoing) -> None:
    """What the bank's statements have settled since stays as it is."""
    trail, by = undoing.trail(), undoing.by
    for each in Payment.objects.filter(pk__in=trails.ids(trail, "acknowledged")):
        audit.change(gettext_noop("Payment reopened"), each, by=by, acknowledged=None)
    for each in Payment.objects.filter(pk__in=trails.ids(trail, "rejected"), state=Payment.State.REJECTED):
        batches.restore([each], by=by)
        text = phrase(gettext_noop("Payment {reference} was not rejected after all."), reference=each)
        notices.tell(filter(None, [each.account.member]), text, topic=notices.Topic.PAYMENT)
    for state in (Payment.State.CANCELLED, Payment.State.REJECTED):
        given_up = Payment.objects.filter(pk__in=trails.ids(trail, f"was {state}"), state=Payment.State.LIVE)
        batches.end(given_up, state, undoing.reason, by)


PAYMENT_STATUS = Kind(
    name="payment-status",
    label=_("The bank's status report on a batch"),
    order=84,
    columns=[Column(name) for name in ("file", "payment", "status", "reason")],
    store=store,
    parse=parse,
    listing=_listing,
    undo=undo,
    recognises=is_report,
)
