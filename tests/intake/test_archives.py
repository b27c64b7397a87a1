"""Archives, and files that come together: each is told by its content, and they load or fail as one."""

import gzip
import io
import tarfile
from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from backoffice.errors import Refusal
from backoffice.intake import archives, inbox, kinds, limits, telling, uploads
from backoffice.intake.columns import Options
from backoffice.models import Load, Role
from collateral.models import Price
from contributions.models import BankStatement, StressDay
from contributions.runs import portfolios
from participants import bank_accounts
from participants.models import Membership
from tests import world
from tests.intake.dialects import LINE, row_counts, workbook, zipped
from tests.intake.test_workbooks import FILES, sample

MEMBERS, INSTRUMENTS = ((FILES / "base" / f"{name}.csv").read_bytes() for name in ("members", "instruments"))
PRICES = gzip.decompress(sample("8c"))
STRESS = f"{LINE}\n2025-07-31,OTC,0901,A,own,UP,100.00,10.00\n".encode()
MOVEMENTS = "reference,time,fund,member,asset,quantity\nM1,2025-07-01 08:00,OTC,0901,PLN,5\n"


def unpack(data):
    return archives.files_in(archives.File("sent.gz", data))


def test_archives_give_their_files_in_order_without_litter():
    tar = io.BytesIO()
    with tarfile.open(fileobj=tar, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("day/c.csv"))
    inside = {
        "a/10.csv": "ten",
        "a/9.csv.gz": gzip.compress(b"nine"),
        "__MACOSX/._9": "",
        "b/": "",
        "c": tar.getvalue(),
    }
    assert unpack(zipped(inside)) == [("9.csv", b"nine"), ("10.csv", b"ten"), ("c.csv", b"")]
    assert unpack(book := workbook([["date"]])) == [("sent.gz", book)]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(bytes(2**20 + 1)), "more than the limit of 1 MB"),
        (zipped({name: gzip.compress(bytes(2**19 + 1)) for name in "ab"}), "more than the limit of 1 MB"),
        (zipped(dict.fromkeys(map(str, range(501)), "")), "500 files"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"x")))), "nested deeper"),
        (gzip.compress(PRICES)[:-9], "damaged or cut short"),
        (zipped({"a": PRICES})[:-9], "damaged or cut short"),
        (zipped({}), "no files"),
        (b"7z\xbc\xaf\x27\x1c", "7z archive"),
    ],
    ids=["gzip bomb", "shared limit", "many", "deep", "cut gzip", "cut zip", "empty", "7z"],
)
def test_an_archive_that_cannot_be_read(monkeypatch, data, cause):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    with pytest.raises(Refusal, match=cause):
        unpack(data)


def test_every_kind_is_told_by_its_content_whatever_its_name():
    told = {kind.name: ";".join(kind.header).encode() for kind in kinds.every() if not kind.parse}
    others = [("bank", unpack(sample("8d"))[0].data), ("prices", sample("8a")), ("fx", b"data;1USD;1EUR\n")]
    for name, data in (*told.items(), *others, ("fx", b"<tabela_kursow/>"), ("payment-status", b"<CstmrPmtStsRpt/>")):
        assert telling.kind_of(data, ["stress.csv"], Options()).name == name


def test_the_name_breaks_a_tie():
    either = b"data;isin;waluta;kurs\n"
    assert telling.kind_of(either, ["a.csv", "prices_0731.zip"], Options()).name == "prices"
    with pytest.raises(Refusal, match="any of these kinds: fx, prices"):
        telling.kind_of(either, ["stress.csv"], Options())
    with pytest.raises(Refusal, match="fits no kind"):
        telling.kind_of(b"Dear all", ["readme.txt"], Options())


@pytest.fixture
def base(db):
    world.command("load", FILES / "base")


def test_the_command_takes_archives(base, tmp_path):
    assert "prices,prices.csv,5,5" in world.command("load", "prices", FILES / "8b-prices.zip", "--format", "csv")
    assert "5,0,0,5" in world.command("load", FILES / "8c-prices.csv.gz", "--format", "csv")
    (tmp_path / "stress.csv.gz").write_bytes(gzip.compress(STRESS))
    world.command("load", tmp_path)
    assert portfolios.worst(StressDay.objects.get(), ["0901"], monthly=False) == {"A": 9000}
    with pytest.raises(Refusal, match=r"b\.csv: .*kind stress"):
        world.load("prices", zipped({"a.csv": PRICES, "b.csv": STRESS}))


def test_a_zip_of_bank_statements(base, time_machine):
    time_machine.move_to(date(2026, 11, 6))
    bank_accounts.register(member=None, currency="PLN", iban="PL80999000010000000000000001", by=None)
    world.command("load", "bank", FILES / "8d-statements.zip")
    assert BankStatement.objects.count() == 1


def test_implausible_prices_are_doubted(base):
    assert "is outside the usual 40 to 160" in world.load("prices", sample("6f")).doubts[0]
    assert "Accrued interest of 799" in world.load("prices", sample("6g")).doubts[0]
    assert "Accrued interest of 5 " in world.load("prices", sample("6g").replace(b"98,799", b"98,5")).doubts[0]
    assert not world.load("prices", PRICES).doubts


def upload(client, **files):
    sent = [SimpleUploadedFile(name, data) for name, data in files.items()]
    page = world.text(client.post(reverse("upload"), {"file": sent}, follow=True))
    return page, Load.objects.latest("id")


def test_several_files_have_one_preview_and_load_and_are_undone_together(db, signed_in):
    client = signed_in("operations")
    page, whole = upload(client, a=STRESS, b=zipped({"p": PRICES, "i": INSTRUMENTS, "q": PRICES}), c=MEMBERS)
    assert all(words in page for words in ("p Prices 5 5", "a Stress results", "q is a copy", "Load these files"))
    assert not Membership.objects.exists()
    client.post(reverse("load-commit", args=[whole.pk]))
    whole.refresh_from_db()
    assert [part.kind for part in whole.parts.order_by("id")] == ["members", "instruments", "prices", "stress"]
    assert portfolios.worst(StressDay.objects.get(), ["0901"], monthly=False) == {"A": 9000}
    assert "Download the original" in world.text(client.get(whole.get_absolute_url()))
    assert upload(client, a=STRESS, b=PRICES)[1].state == Load.State.REPEATED

    later = zipped({"a": STRESS.replace(b"07-31", b"08-01"), "b": PRICES.replace(b"2025-0", b"2024-0")})
    loaded = uploads.deliver(kind=kinds.ANY, name="later.zip", data=later, options=Options(), by=None)
    world.approve(uploads.UNDO.request(loaded, reason="Wrong day", by=world.user("operations")))
    assert {part.state for part in loaded.parts.all()} == {Load.State.UNDONE}
    assert [model.objects.filter(superseded=False).count() for model in (Price, StressDay)] == [5, 1]


def test_one_bad_file_stops_them_all(db):
    before = row_counts()
    with pytest.raises(Refusal, match=r"row 2, column member: s\.csv: "):
        world.load("any", zipped({"m.csv": MEMBERS, "s.csv": STRESS.replace(b"0901", b"0999")}))
    assert row_counts() == before


def test_bundling_bypasses_no_approval(base, signed_in):
    resolutions = kinds.named("resolutions")
    resolution = f"{','.join(resolutions.header)}\n{','.join(resolutions.example)}\n"
    for files, role in [
        ({"m": MOVEMENTS}, Role.OPERATIONS),
        ({"m": MOVEMENTS, "r": resolution}, Role.BOARD),
        ({"r": resolution}, Role.BOARD),
        ({"m": MOVEMENTS, "p": PRICES}, Role.OPERATIONS),
    ]:
        load = uploads.deliver(kind=kinds.ANY, name="a.zip", data=zipped(files), options=Options(), by=None)
        assert (load.state, uploads.LOADING.pending(load.pk).get().role) == (Load.State.AWAITING, role)
    assert not Price.objects.exists()
    world.approve(uploads.LOADING.pending(load.pk).get())
    assert {(part.user, part.channel) for part in load.parts.all()} == {(None, load.channel)}
    page, _load = upload(signed_in("operations"), a=STRESS, b=PRICES.replace(b"94.819", b"94.8"))
    assert "Send for approval" in page


def test_the_inbox_takes_an_archive_of_any_name(base, settings, tmp_path, monkeypatch):
    settings.INBOX_DIR = tmp_path
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)
    (tmp_path / "evening.zip").write_bytes(zipped({"a": STRESS, "b": STRESS.replace(b"100", b"101"), "c": PRICES}))
    inbox.collect()
    assert Price.objects.count() == 5
    assert "is not added to it" in str(Load.objects.get(name="evening.zip").report["doubts"])


def test_files_that_disagree_are_doubted(base):
    files = {"prices.csv": PRICES, "prices-corrected.csv": PRICES.replace(b"94.819", b"94.8"), "z": PRICES + b"\n"}
    (doubt,) = world.load("any", zipped(files)).doubts
    assert doubt.startswith("prices.csv: Row 5 disagrees with prices-corrected.csv")
