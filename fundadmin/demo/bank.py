"""An invented bank, which executes batches and writes MT940 statements."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from stdnum import iban as stdnum_iban

from collateral import balances
from collateral.models import Account
from contributions.bank import reconciliation
from contributions.models import BankStatement, Payment
from rulebook.calendar import at
from rulebook.money import total
from rulebook.valuation import PLN


def iban(number: int, currency: str = PLN) -> str:
    account = f"99999999{int(currency != PLN):08d}{number:08d}"
    return f"PL{stdnum_iban.calc_check_digits(f'PL00{account}')}{account}"


def _signed(amount: Decimal, between: str = "") -> str:
    return f"{'D' if amount < 0 else 'C'}{between}{abs(amount):.2f}".replace(".", ",")


def mt940(account: str, day: date, opening: Decimal, entries: Sequence[tuple[Decimal, str]]) -> bytes:
    lines = [f":20:DEMO{day:%y%m%d}", f":25:{account}", ":28C:1", f":60F:{_signed(opening, f'{day:%y%m%d}PLN')}"]
    for number, (amount, text) in enumerate(entries, 1):
        lines += [f":61:{day:%y%m%d}{_signed(amount)}NTRFNONREF//{day:%y%m%d}{number:04d}", f":86:{text}"]
    closing = opening + total(amount for amount, _text in entries)
    return "\r\n".join([*lines, f":62F:{_signed(closing, f'{day:%y%m%d}PLN')}", "-"]).encode()


def statement(day: date, *, troubled: bool) -> bytes:
    """On a troubled morning one member's debit fails, and some money arrives that names nothing."""
    payments = list(
        Payment.objects.filter(state="live", batch__state__in=("approved", "sent"), amount_currency=PLN).order_by("id")
    )
    entries = []
    if troubled:
        # The largest, so that the evening's run is unlikely to make up for it.
        others = [each for each in payments if each.account.iban != iban(1)]  # Not the member who signs in.
        failed = max(others, key=lambda each: each.amount.amount, default=None)
        payments = [each for each in payments if each != failed]
        entries.append((Decimal("12500.00"), f"Transfer from {iban(11)}"))
    entries += [(each.amount.amount, each.reference) for each in payments]
    if earlier := list(BankStatement.objects.filter(iban=iban(0)).order_by("id")):
        opening, since = earlier[-1].closing.amount, earlier[0].closing_date
    else:
        opening, since = -balances.balance(Account.BANK, PLN, before=at(day)), day
    entries += [(cash, entry.reference) for entry, cash in reconciliation.unconfirmed(PLN, time__gte=at(since)).items()]
    return mt940(iban(0), day, opening, entries)
