"""`load`, `show`, `update` and `verify`, as a script that depends on them sees them."""

import csv
import io
import shutil

import pytest
from django.apps import apps
from django.core.management import CommandError, call_command
from django.db import connection, transaction

from tests import world
from tests.world import BOND, command

pytestmark = pytest.mark.django_db

INPUT = world.CASES / "lending" / "input"
COLUMNS = {
    "members": "fund,member,lei,name,country,start_date,end_date,activity,pays_through,updated_amount,group",
    "resolutions": "number,adopted,fund,parameter,value,valid_from,valid_to,member,authorisation",
    "instruments": "isin,name,issuer_country,currency,nominal,maturity,record_date,accepted_from,accepted_to,"
    "coupon_percent,coupons_a_year",
    "prices": "date,isin,price_percent,accrued_interest",
    "haircuts": "date,asset,haircut_percent",
    "fx": "date,currency,rate",
    "fund-values": "date,fund,value",
    "movements": "reference,time,fund,member,asset,quantity",
}
STRESS = "date,fund,member,portfolio,kind,scenario,stress_loss,initial_margin"
GOOD_ROWS = {
    "members": f"OTC,0902,{world.lei('0902')},Second S.A.,PL,2025-01-02,,,,,",
    "resolutions": "1/2025,2025-01-02,OTC,window_days,20,2025-01-02,,,",
    "instruments": "PL0000105391,WS0429,PL,PLN,1000,2029-04-25,,,,,",
    "prices": f"2025-07-01,{BOND},99.5,1.20",
    "haircuts": "2025-07-01,EUR,5",
    "fx": "2025-07-01,EUR,4.25",
    "fund-values": "2025-05-30,OTC,1000000.00",
    "movements": "M1,2025-07-01 08:00,OTC,0901,PLN,100.00",
    "stress": "2025-07-01,OTC,0901,A,own,up,100.00,10.00",
}


def stored():
    return {model._meta.label: model._base_manager.count() for model in apps.get_models()}


def shown(kind):
    return command("show", kind, "--format", "csv")


def records(text):
    return list(csv.DictReader(io.StringIO(text)))


def write(folder, name, *lines):
    (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / name


def test_what_is_shown_loads_back_unchanged_and_rebuilds_an_empty_installation(tmp_path):
    with transaction.atomic():
        command("load", INPUT)
        world.rows("fund-values", COLUMNS["fund-values"], GOOD_ROWS["fund-values"])
        first = {kind: shown(kind) for kind in COLUMNS}
        for kind, text in first.items():
            assert text.splitlines()[0] == COLUMNS[kind]
            if (INPUT / f"{kind}.csv").exists():
                assert len(records(text)) == len(records((INPUT / f"{kind}.csv").read_text()))
            (tmp_path / f"{kind}.csv").write_text(text)
        loaded = records(command("load", tmp_path, "--again", "--format", "csv"))
        assert {(row["added"], row["changed"]) for row in loaded} == {("0", "0")}
        assert {kind: shown(kind) for kind in COLUMNS} == first
        transaction.set_rollback(True)
    assert shown("members") == COLUMNS["members"] + "\n"
    command("load", tmp_path)
    assert {kind: shown(kind) for kind in COLUMNS} == first


def test_a_dry_run_stores_nothing_and_a_second_load_changes_nothing():
    empty = stored()
    dry = command("load", INPUT, "--dry-run")
    assert stored() == empty
    assert command("load", INPUT) == dry
    once = stored()
    again = records(command("load", INPUT, "--format", "csv"))
    assert stored() == once
    assert all((row["added"], row["changed"]) == ("0", "0") and row["unchanged"] != "0" for row in again)


def test_a_folder_is_all_or_nothing(tmp_path):
    shutil.copytree(INPUT, tmp_path, dirs_exist_ok=True)
    write(tmp_path, "stress.csv", STRESS, "2025-12-15,LENDING,0901,A,own,up,much,0")
    empty = stored()
    with pytest.raises(CommandError, match=r"(?s)stress\.csv.*row 2, column stress_loss"):
        command("load", tmp_path)
    assert stored() == empty


def test_a_folder_names_the_files_it_skips(tmp_path):
    write(tmp_path, "fx.csv", COLUMNS["fx"], GOOD_ROWS["fx"])
    write(tmp_path, "notes.txt", "Call the bank.")
    out, err = io.StringIO(), io.StringIO()
    call_command("load", str(tmp_path), stdout=out, stderr=err)
    assert "notes.txt" in err.getvalue()
    assert "notes.txt" not in out.getvalue()
    assert shown("fx") == "date,currency,rate\n2025-07-01,EUR,4.2500\n"


@pytest.mark.parametrize(
    ("kind", "row", "column", "cause"),
    [
        ("members", "OTC,0903,259400EXAMPLE0000100,X,PL,2025-01-02,,,,", "lei", "LEI"),
        ("members", f"NONE,0903,{world.lei('0903')},X,PL,2025-01-02,,,,", "fund", "NONE"),
        ("members", f"OTC,0903,{world.lei('0903')},X,PL,2025-01-02,,5,,", "activity", "4"),
        ("members", f"OTC,0903,{world.lei('0903')},X,PL,2025-01-02,,,0901,", "pays_through", "same LEI"),
        ("resolutions", "2/2025,2025-01-02,OTC,colour,20,2025-01-02,,,", "parameter", "colour"),
        ("resolutions", "2/2025,2025-01-02,OTC,multiplier,high,2025-01-02,,,", "value", "high"),
        ("instruments", "PL0000109428,X,PL,PLN,1000,2029-04-25,,,", "isin", "check digit"),
        ("prices", "2025-07-01,PL0000105391,99,0", "isin", "not a known"),
        ("prices", f"2025-02-30,{BOND},99,0", "date", "2025-02-30"),
        ("haircuts", "2025-07-02,EUR,100.01", "haircut_percent", "100"),
        ("fx", "2025-07-02,EUR,", "rate", "missing"),
        ("fx", "2025-07-02,EUR,0", "rate", "0"),
        ("fx", "2025-07-01,EUR,4.26", "date", "row 2"),
        ("fund-values", "2025-06-30,OTC,-1.00", "value", "0"),
        ("movements", "M2,2025-07-01 09:00,OTC,0901,PLN,-100.01", "quantity", "zero"),
        ("movements", f"M2,2025-07-01 09:00,OTC,0901,{BOND},1.5", "quantity", "whole"),
        ("movements", "M1,2025-07-01 09:00,OTC,0901,PLN,5.00", "reference", "row 2"),
        ("stress", "2025-07-01,OTC,0999,B,own,up,1.00,0", "member", "0999"),
        ("stress", "2025-07-01,OTC,0901,B,other,up,1.00,0", "kind", "own, client"),
        ("stress", "2025-07-01,OTC,0901,B,own,up,1.00001,0", "stress_loss", "grosz"),
        ("stress", "2025-07-05,OTC,0901,B,own,up,1.00,0", "date", "not a clearing day"),
        ("stress", "2025-07-01,OTC,0901,B,own,down,1.00,0", "scenario", "missing"),
    ],
)
def test_a_bad_row_is_named_and_the_good_row_is_not_stored(tmp_path, kind, row, column, cause):
    world.members("OTC", "0901")
    world.bond()
    path, before = write(tmp_path, "bad.csv", COLUMNS.get(kind, STRESS), GOOD_ROWS[kind], row), stored()
    with pytest.raises(CommandError, match=f"row 3, column {column}.*: .*{cause}"):
        command("load", kind, path)
    assert stored() == before


def test_one_refusal_lists_the_problems_of_every_row(tmp_path):
    path = write(tmp_path, "fx.csv", COLUMNS["fx"], "2025-07-01,EUR,x", GOOD_ROWS["fx"], "soon,EUR,4.2")
    with pytest.raises(CommandError, match=r"(?s)row 2, column rate.*row 4, column date"):
        command("load", "fx", path)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["load", "colours", INPUT / "fx.csv"], "not a kind"),
        (["load", "fx", INPUT / "absent.csv"], "cannot be read"),
        (["load", "prices", INPUT / "fx.csv"], "kind fx"),
        (["load", INPUT / "fx.csv"], "not a folder"),
        (["show", "stress"], "not stored"),
        (["update", "NONE", "2025-07-01"], "NONE"),
        (["update", "OTC", "2025-07-05"], "clearing day"),
        (["update", "OTC", "2025-07-02", "--through", "2025-07-01"], "before"),
        (["update", "OTC", "2025-07-01"], "(?i)stress"),
    ],
)
def test_a_refusal_names_its_cause(arguments, cause):
    world.members("OTC", "0901")
    with pytest.raises(CommandError, match=cause):
        command(*arguments)


def test_fund_values_are_refused_from_the_first_run_on(tmp_path):
    world.members("OTC", "0901")
    world.run("OTC", "2025-07-01", {"0901": 5_000_000})
    with pytest.raises(CommandError, match="row 2, column date"):
        command("load", "fund-values", write(tmp_path, "v.csv", COLUMNS["fund-values"], "2025-07-01,OTC,1.00"))


def test_a_day_already_run_is_printed_and_not_run_again():
    world.members("OTC", "0901")
    world.move("OTC", "0901", "PLN", "5000000.00", "2025-06-30 08:00")
    world.stress("OTC", "2025-07-01", {"0901": 5_000_000})
    first = command("update", "OTC", "2025-07-01", "--format", "csv")
    assert (
        first.splitlines()[1]
        == "2025-07-01,OTC,0901,5000000.00,5000000.00,5000000.00,0.00,0.00,0.00,0.00,5000000.00,0.00,"
    )
    world.stress("OTC", "2025-07-01", {"0901": 9_000_000})
    before = stored()
    assert command("update", "OTC", "2025-07-01", "--format", "csv") == first
    assert stored() == before


def test_verify_finds_a_run_that_was_altered():
    world.members("OTC", "0901")
    line = world.line(world.run("OTC", "2025-07-01", {"0901": 5_000_000}), "0901")
    assert command("verify").startswith("OK")
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")
        cursor.execute(f"UPDATE {line._meta.db_table} SET required = required + 0.01")
    with pytest.raises(CommandError, match="2025-07-01"):
        command("verify")
