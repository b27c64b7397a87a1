"""Files that other systems drop into the inbox folder."""

import fcntl

import pytest
from django.db import OperationalError

from backoffice.intake import inbox, uploads
from backoffice.models import Email, Load, Request
from collateral.models import Entry
from fundadmin import duties
from tests import world
from tests.intake.dialects import exposures

STRESS = world.stress_file("OTC", "2025-07-31", {"0901": 100, "0902": 200})
LOADED = {("2025-07-31", "0901", "BASE"): 10000, ("2025-07-31", "0902", "BASE"): 20000}


@pytest.fixture
def folder(members, settings, tmp_path, monkeypatch):
    settings.INBOX_DIR = tmp_path
    monkeypatch.setattr(inbox, "QUIET_SECONDS", -1)
    return tmp_path


def test_the_scheduler_loads_files_in_order_of_need_and_puts_them_away(folder):
    (folder / "Stress_2025-07-31.csv").write_text(STRESS.replace("0902", "0903"))
    header = "fund,member,lei,name,country,start_date"
    (folder / "members.csv").write_text(f"{header}\nOTC,0903,{world.lei('0903')},Third,PL,2025-01-02\n")
    assert inbox.collect in duties.DUTIES
    inbox.collect()
    assert exposures()["2025-07-31", "0903", "BASE"] == 20000
    assert Load.objects.get(kind="stress").channel == "inbox"
    assert [path.name for path in folder.iterdir()] == ["done"]


def test_a_file_that_just_changed_waits(folder, monkeypatch):
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 60)
    (folder / "stress.csv").write_text(STRESS)
    inbox.collect()
    assert exposures() == {}
    assert (folder / "stress.csv").exists()


@pytest.mark.parametrize("name", ["stress.csv.part", "stress.tmp", ".stress.csv", "~$stress.xlsx"])
def test_a_temporary_name_waits_for_its_renaming(folder, name):
    (folder / name).write_text(STRESS)
    inbox.collect()
    assert exposures() == {}
    (folder / name).rename(folder / "stress20250731.csv")
    inbox.collect()
    assert exposures() == LOADED


@pytest.mark.skipif(not hasattr(fcntl, "F_SETLEASE"), reason="Only Linux tells whether a file is open for writing.")
def test_a_file_still_open_for_writing_waits(folder):
    *head, last = STRESS.splitlines(keepends=True)
    with (folder / "stress.csv").open("w") as file:
        file.writelines(head)
        file.flush()
        inbox.collect()
        assert exposures() == {}
        file.write(last)
    inbox.collect()
    assert exposures() == LOADED


@pytest.mark.parametrize(("name", "cause"), [("stress.csv", "row 3, column member"), ("risk.csv", "name does not")])
def test_a_refused_file_is_set_aside_with_its_cause_and_operations_are_told(folder, name, cause):
    operator = world.user("operations")
    (folder / name).write_text(STRESS.replace("0902", "0999"))
    inbox.collect()
    assert exposures() == {}
    kept, explanation = sorted((folder / "refused").iterdir())
    assert kept.name.endswith(name)
    assert cause in explanation.read_text()
    assert Email.objects.get(subject__contains="inbox").to == operator.email


def test_movements_wait_for_approval_once(folder):
    for _delivery in range(2):
        line = "M1,2025-07-01 08:00,OTC,0901,PLN,100"
        (folder / "movements.csv").write_text(f"reference,time,fund,member,asset,quantity\n{line}\n")
        inbox.collect()
    assert not Entry.objects.exists()
    world.approve(Request.objects.get())
    assert Entry.objects.count() == 1


def test_an_unexpected_error_does_not_hold_up_other_files(folder, monkeypatch):
    deliver = uploads.deliver
    monkeypatch.setattr(uploads, "deliver", lambda **sent: 1 / 0 if sent["name"] == "fx.csv" else deliver(**sent))
    (folder / "fx.csv").write_text("anything")
    (folder / "stress.csv").write_text(STRESS)
    inbox.collect()
    assert exposures() == LOADED
    assert len(list((folder / "refused").glob("*fx.csv"))) == 1


def test_a_file_stays_while_the_database_is_away(folder, monkeypatch):
    def away(**sent):
        raise OperationalError

    monkeypatch.setattr(uploads, "deliver", away)
    (folder / "stress.csv").write_text(STRESS)
    with pytest.raises(OperationalError):
        inbox.collect()
    assert (folder / "stress.csv").exists()
