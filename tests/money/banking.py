"""Bank files for tests."""

from datetime import date

from contributions.models import Payment
from contributions.payments import batches
from fundadmin.demo.bank import iban
from tests import world
from tests.world import d

HOUSE = iban(0)


def _amount(amount, currency):
    return f'<Amt Ccy="{currency}">{abs(d(amount))}</Amt><CdtDbtInd>{"DBIT" if d(amount) < 0 else "CRDT"}</CdtDbtInd>'


def entry(
    amount, text="", *, day="2025-07-02", ref="", status="BOOK", reversal=False, payer="", currency="PLN", details=()
):
    parties = f"<RltdPties><DbtrAcct><Id><IBAN>{payer}</IBAN></Id></DbtrAcct></RltdPties>" if payer else ""
    transactions = "".join(
        f"<TxDtls>{_amount(part, currency)}<RmtInf><Ustrd>{words}</Ustrd></RmtInf></TxDtls>" for part, words in details
    )
    transactions = transactions or f"<TxDtls>{parties}<RmtInf><Ustrd>{text}</Ustrd></RmtInf></TxDtls>"
    head = f"{_amount(amount, currency)}<RvslInd>{str(reversal).lower()}</RvslInd><Sts><Cd>{status}</Cd></Sts>"
    xml = f"<Ntry>{head}<BookgDt><Dt>{day}</Dt></BookgDt><AcctSvcrRef>{ref}</AcctSvcrRef><NtryDtls>{transactions}</NtryDtls></Ntry>"
    return d(amount) if status == "BOOK" else 0, xml


def camt(*entries, opening=0, first="2025-07-02", last=None, closing=None, currency="PLN", notification=False):
    closing = d(opening) + sum(amount for amount, _xml in entries) if closing is None else closing
    balances = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{_amount(amount, currency)}<Dt><Dt>{day}</Dt></Dt></Bal>"
        for code, amount, day in (("OPBD", opening, first), ("CLBD", closing, last or first))
    )
    tag, body = ("Ntfctn", "") if notification else ("Stmt", balances)
    body += "".join(xml for _amount_, xml in entries)
    return f"<Document><Report><{tag}><Id>S</Id><Acct><Id><IBAN>{iban(0, currency)}</IBAN></Id></Acct>{body}</{tag}></Report></Document>"


def load(*entries, **options):
    return world.load("bank", camt(*entries, **options))


def batch(day="2025-07-02", currency="PLN"):
    return world.approve(batches.prepare(day=date.fromisoformat(day), currency=currency, by=world.user("operations")))


def payment(code):
    return Payment.objects.filter(account__member__codes=code).latest("id")
