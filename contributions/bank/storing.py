"""From a file's statements to booked and matched entries."""

from collections.abc import Sequence

from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.formats import counted, fill
from backoffice.intake.columns import clean
from backoffice.intake.kinds import Intake
from contributions.bank import matching, recognition, repeats, told
from contributions.bank.records import STATEMENTS, Statement
from contributions.bank.told import Told
from contributions.models import BankEntry, BankStatement


def _balances(statement: Statement, intake: Intake) -> BankStatement | None:
    opening, closing = statement.opening, statement.closing
    if not (opening and closing and statement.form in STATEMENTS):
        return None
    stored, new = BankStatement.objects.get_or_create(
        iban=statement.account,
        opening_date=opening.date,
        opening=Money(opening.amount, opening.currency),
        closing_date=closing.date,
        closing=Money(closing.amount, closing.currency),
        page=statement.page,
        defaults={"name": clean(statement.name)[:140], "load": intake.load},
    )
    if not new:
        stored.repeated_in.add(intake.load)
    BankEntry.objects.filter(iban=statement.account, pending=True, date__lt=closing.date).delete()
    return stored


def _break_down(lump: BankEntry, parts: list[Told], intake: Intake) -> list[Told]:
    """A sum that was matched already keeps its matches."""
    if lump.unmatched != lump.amount or lump.whole is not None:
        if lump.unmatched or lump.allocations.filter(undone=False).count() == 1 < sum(
            not each.charge for each in parts
        ):
            cause = _("The entry of {entry} was matched before its transactions were known. Check its matches.")
            intake.report.warn(cause, entry=lump)
        return []
    BankEntry.objects.filter(pk=lump.pk).update(split=True, unmatched=0)
    lump.repeated_in.add(intake.load)
    for each in parts:
        each.entry.part_of, each.entry.repeat_of_id = lump, lump.repeat_of_id
        each.entry.form, each.entry.balance_after = lump.form, lump.balance_after
        each.entry.statement_id = lump.statement_id
    return parts


def _warn(leaves: Sequence[Told], name: str, intake: Intake) -> None:
    rows = [each.entry for each in leaves]
    if doubted := sum(bool(each.repeat_of_id) for each in rows):
        intake.report.warn(
            counted(
                "{count} entry of {name} may repeat an earlier one, and waits for an operator to decide.",
                "{count} entries of {name} may repeat earlier ones, and wait for an operator to decide.",
                name=name,
                count=doubted,
            )
        )
    if waiting := sum(bool(each.unmatched) for each in rows) - doubted:
        intake.report.warn(
            counted(
                "{count} entry of {name} waits for an operator.",
                "{count} entries of {name} wait for an operator.",
                name=name,
                count=waiting,
            )
        )


def _create(news: Sequence[Told]) -> list[BankEntry]:
    """Without their parts, which need the id of their sum."""
    for each in news:
        if each.parts:
            each.entry.split, each.entry.unmatched = True, each.entry.amount * 0
    rows = BankEntry.objects.bulk_create([each.entry for each in news], batch_size=1000)
    for each in news:
        for part in each.parts:
            part.entry.part_of = each.entry
        if each.rest:
            each.entry.rest.set(each.rest)
    return rows


def _judge_stored(outcome: repeats.Outcome, intake: Intake) -> None:
    """What the new entries show about earlier ones."""
    for lump, last in outcome.sums_in_doubt.items():
        BankEntry.objects.filter(pk=lump.pk).update(repeat_of=last.entry)
        intake.report.warn(_("The entry of {entry} may be the sum of others, and waits for an operator."), entry=lump)
    for repeat in outcome.repeats:
        matching.repeat(repeat, by=intake.by)
        intake.report.note(
            _("The entry of {entry} was in doubt. This statement shows it to be a repeat."), entry=repeat
        )


def _store_series(series: Sequence[Statement], intake: Intake) -> None:
    news = [each for page in series for each in told.entries(page, _balances(page, intake), intake.load)]
    outcome = repeats.sort_out(news)
    rows = _create(outcome.new)
    _judge_stored(outcome, intake)
    late = [part for lump, parts in outcome.breakdowns.items() for part in _break_down(lump, parts, intake)]
    parts = [*(part for each in outcome.new for part in each.parts), *late]
    BankEntry.objects.bulk_create([each.entry for each in parts], batch_size=1000)
    matching.arrive([each for each in rows if each.amount and not each.pending], by=intake.by)
    leaves = [*(leaf for each in outcome.new for leaf in each.parts or [each] if not leaf.entry.pending), *late]
    recognition.match(leaves, outcome.clearer, by=intake.by)
    report = intake.report
    report.added += len(rows)
    report.changed += len({each.entry.part_of_id for each in late})
    report.unchanged += len(news) - len(rows) - len({each.entry.part_of_id for each in late})
    _warn(leaves, series[0].name, intake)


def store(statements: Sequence[Statement], intake: Intake) -> None:
    for series in told.series(statements):
        _store_series(series, intake)
    closings = {(each.account, each.closing.date): each.closing for each in statements if each.closing}
    for closing in closings.values():
        label = fill(_("Closing balance on {day}"), day=closing.date)
        intake.report.total(label, Money(closing.amount, closing.currency))
