"""Bank files for tests."""

from datetime import date

from contributions.models import Payment
from contributions.payments import batches
from fundadmin.demo.bank import iban
from tests import world
from tests.replay import replayed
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


@replayed
def batch(day="2025-07-02", currency="PLN"):
    """Leaves it at the bank."""
    batches.send(found := approved(day, currency), by=world.user("operations"))
    return found


@replayed
def approved(day="2025-07-02", currency="PLN"):
    return world.approve(batches.prepare(day=date.fromisoformat(day), currency=currency, by=world.user("operations")))


def payment(code):
    return Payment.objects.filter(account__member__codes=code).latest("id")


def settle(batch, day="2025-07-02", **options):
    """The bank executes every payment that it still has."""
    waiting = batch.payments.filter(state="live").order_by("id")
    return load(
        *(entry(each.amount.amount, each, day=day, ref=each) for each in waiting),
        first=day,
        notification=True,
        **options,
    )


def take_back(payment, day="2025-07-02"):
    returned = entry(-payment.amount.amount, payment, day=day, reversal=True, ref=f"R{payment}")
    return load(returned, first=day, notification=True)


def pain002(file, status="", *payments, reason=""):
    """`payments` are pairs of a payment and its status."""
    why = f"<StsRsnInf><Rsn><Cd>{reason}</Cd></Rsn></StsRsnInf>" if reason else ""
    listed = "".join(
        f"<TxInfAndSts><OrgnlEndToEndId>{each}</OrgnlEndToEndId><TxSts>{code}</TxSts>{why}</TxInfAndSts>"
        for each, code in payments
    )
    group = f"<OrgnlMsgId>{file}</OrgnlMsgId>" + (f"<GrpSts>{status}</GrpSts>{why}" if status else "")
    block = f"<OrgnlPmtInfAndSts><OrgnlPmtInfId>{file}</OrgnlPmtInfId>{listed}</OrgnlPmtInfAndSts>" if listed else ""
    return (
        f"<Document><CstmrPmtStsRpt><OrgnlGrpInfAndSts>{group}</OrgnlGrpInfAndSts>{block}</CstmrPmtStsRpt></Document>"
    )
