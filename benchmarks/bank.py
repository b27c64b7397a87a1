"""A bank statement of 10,000 entries beside one of 2,500, from file to commit. Exits 1 if the time is not linear."""

import argparse
import sys
from datetime import date
from decimal import Decimal

from benchmarks import harness

SIZES = (2_500, 10_000)
PAGE = 50


def _statement(account: str, day: date, size: int, form: str) -> bytes:
    """All of one amount, which is the worst case for telling repeats. MT940 comes in pages."""
    from fundadmin.demo import bank

    if form == "MT940":
        pages = (
            bank.mt940(account, day, Decimal(5 * start), [(Decimal(5), f"Payer {start + n}") for n in range(PAGE)])
            for start in range(0, size, PAGE)
        )
        return b"\r\n".join(pages)
    amount, when = '<Amt Ccy="PLN">{}</Amt><CdtDbtInd>CRDT</CdtDbtInd>', f"<Dt>{day}</Dt>"
    balances = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{amount.format(held)}<Dt>{when}</Dt></Bal>"
        for code, held in (("OPBD", 0), ("CLBD", 5 * size))
    )
    entries = "".join(
        f"<Ntry>{amount.format(5)}<Sts>BOOK</Sts><BookgDt>{when}</BookgDt><AcctSvcrRef>N{number}</AcctSvcrRef>"
        f"<NtryDtls><TxDtls><RmtInf><Ustrd>Payer {number}</Ustrd></RmtInf></TxDtls></NtryDtls></Ntry>"
        for number in range(size)
    )
    body = f"<Id>S</Id><Acct><Id><IBAN>{account}</IBAN></Id></Acct>{balances}{entries}"
    return f"<Document><BkToCstmrStmt><Stmt>{body}</Stmt></BkToCstmrStmt></Document>".encode()


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with harness.installation():
        from contributions.models import BankEntry
        from fundadmin.demo import bank
        from participants import bank_accounts

        times: dict[str, list[float]] = {"MT940, new": [], "camt.053, all repeats": []}
        for number, size in enumerate(SIZES):
            account = bank.iban(number)
            bank_accounts.register(member=None, currency="PLN", iban=account, by=None)
            for name, taken in times.items():
                content = _statement(account, date(2025, 7, 1), size, name.partition(",")[0])
                taken.append(harness.seconds(harness.load, "bank", content))
            assert BankEntry.objects.filter(iban=account).count() == size
    print(harness.hardware())
    met = True
    for name, (small, large) in times.items():
        print(f"{name}: {small:.1f} s for {SIZES[0]:,} entries, {large:.1f} s for {SIZES[1]:,}")
        met &= harness.judged("time per entry, large against small", large / small * SIZES[0] / SIZES[1], 1.3)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
