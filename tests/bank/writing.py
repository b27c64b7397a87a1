"""Bank files of 5 November 2026, and what became of them."""

import csv
import tempfile
from pathlib import Path

from collateral import balances
from contributions.bank import queue
from contributions.models import BankEntry
from tests import world
from tests.world import d

FILES = Path(__file__).parent / "files"
HOUSE, ALFA, BETA = "PL80999000010000000000000001", "PL55999000020000000000000777", "PL61999999990000000000000901"
MARGIN = "RF20C00000001"


def file(prefix):
    [path] = FILES.glob(f"{prefix}*")
    return path.read_bytes()


def load(*contents, **options):
    return [world.load("bank", each, **options) for each in contents][-1]


def listed(content, *flags):
    with tempfile.NamedTemporaryFile(suffix=".sta") as path:
        Path(path.name).write_bytes(content if isinstance(content, bytes) else content.encode())
        printed = world.command("load", "bank", path.name, "--dry-run", "--format", "csv", *flags)
    return list(csv.DictReader(printed.splitlines()))


def amounts():
    return [each.amount.amount for each in BankEntry.objects.filter(pending=False).order_by("id")]


def waiting():
    return [each.unmatched.amount for each in queue.waiting().order_by("id")]


def at_bank():
    return -balances.balance("bank", "PLN")


def outstanding():
    return world.owed("OTC", "0901").outstanding.amount


def _signed(amount, between=""):
    return f"{'D' if amount < 0 else 'C'}{between}{abs(amount):.2f}".replace(".", ",")


def line(amount, text="", ref="", kind="TRF"):
    return d(amount), f":61:2611051105{_signed(amount)}N{kind}NONREF{ref and '//'}{ref}\n:86:{text}\n"


def mt940(*lines, opening=0, first="F", last="F", number="1/1"):
    closing = opening + sum(amount for amount, _text in lines)
    head = f":20:W\n:25:{HOUSE}\n:28C:{number}\n:60{first}:{_signed(opening, '261105PLN')}\n"
    return f"{head}{''.join(text for _amount, text in lines)}:62{last}:{_signed(closing, '261105PLN')}\n-\n"


def mt942(*lines, time="0800"):
    head = f":20:R\n:25:{HOUSE}\n:28C:1\n:34F:PLN0,\n:13D:261105{time}+0100\n"
    return f"{head}{''.join(text for _amount, text in lines)}-\n"


def _amount(amount):
    return f'<Amt Ccy="PLN">{abs(amount)}</Amt><CdtDbtInd>{"DBIT" if amount < 0 else "CRDT"}</CdtDbtInd>'


def transaction(amount, text="", payer="", name="", ref="", more=""):
    party = f"<Dbtr><Nm>{name}</Nm></Dbtr><DbtrAcct><Id><IBAN>{payer}</IBAN></Id></DbtrAcct>"
    return (
        f"<TxDtls><Refs><AcctSvcrRef>{ref}</AcctSvcrRef></Refs>{_amount(amount) if amount else ''}{more}"
        f"<RltdPties>{party}</RltdPties><RmtInf><Ustrd>{text}</Ustrd></RmtInf></TxDtls>"
    )


def entry(amount, *details, ref="", more="", when="<Dt>2026-11-05</Dt>"):
    head = f"{_amount(amount)}<Sts>BOOK</Sts><BookgDt>{when}</BookgDt><AcctSvcrRef>{ref}</AcctSvcrRef>{more}"
    return d(amount), f"<Ntry>{head}<NtryDtls>{''.join(details)}</NtryDtls></Ntry>"


def single(amount, text="", ref="", **party):
    return entry(amount, transaction(amount, text, **party), ref=ref)


def camt(tag, *entries, opening=None, message="M"):
    ends = () if opening is None else (("OPBD", opening), ("CLBD", opening + sum(amount for amount, _xml in entries)))
    body = "".join(
        f"<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{_amount(amount)}<Dt><Dt>2026-11-05</Dt></Dt></Bal>"
        for code, amount in ends
    )
    body += "".join(xml for _amount_, xml in entries)
    account = f"<Id>{message}</Id><Acct><Id><IBAN>{HOUSE}</IBAN></Id></Acct>"
    return f"<Document><BkToCstmr><{tag}>{account}{body}</{tag}></BkToCstmr></Document>"


def statement(*entries, opening=0):
    return camt("Stmt", *entries, opening=opening)


def notification(*entries, message="M"):
    return camt("Ntfctn", *entries, message=message)
