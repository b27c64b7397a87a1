"""The upload pages and the command: previews, warnings, versions, templates and progress."""

import io

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.urls import reverse

from backoffice.intake import uploads
from backoffice.models import Job, Load, StoredFile
from contributions.models import FundValue, StressDay
from tests import world
from tests.intake.dialects import LINE, exposures

DAY = "2025-07-31"


@pytest.fixture
def client(members, signed_in):
    return signed_in("operations")


def upload(client, kind, data, name="file.csv"):
    file = SimpleUploadedFile(name, data if isinstance(data, bytes) else data.encode())
    return world.text(client.post(reverse("upload"), {"kind": kind, "file": file}, follow=True))


def press(client, route, **data):
    return world.text(client.post(reverse(route, args=[Load.objects.latest("id").pk]), data, follow=True))


def test_the_preview_shows_what_was_understood_and_stores_nothing(client):
    text = "Data;Fundusz;Uczestnik;Portfel;Rodzaj;Strata;Depozyt\n31.07.2025;otc;901;A;własny;1 500,5;500\n"
    page = upload(client, "stress", text.encode("cp1250"))
    for shown in ("Windows-1250", "decimal mark “,”", "31 Jul 2025", "1,500.50 500.00", "1,000.50 PLN", "New 1"):
        assert shown in page
    assert exposures() == {}
    for _click in range(2):
        press(client, "load-commit")
    assert exposures() == {(DAY, "0901", "BASE"): 100050}
    assert StressDay.objects.count() == 1


def test_a_missing_member_and_a_jump_are_warned_of_also_in_a_correction(client):
    world.stress("OTC", "2025-07-30", {"0901": 100, "0902": 100})
    assert "second look" not in upload(client, "stress", world.stress_file("OTC", DAY, {"0901": 110, "0902": 90}))
    for loss in (900, 901):
        page = upload(client, "stress", world.stress_file("OTC", DAY, {"0901": loss}))
        assert "0902 had results for 30 Jul 2025" in page
        assert f"jumps from 200.00 PLN to {loss}.00 PLN" in page
        press(client, "load-commit")


def test_a_corrected_file_is_a_new_version_and_both_are_kept(client):
    first, second = (world.stress_file("OTC", DAY, {"0901": loss}) for loss in (100, 120))
    world.load("stress", first)
    assert "version 2 replaces" in upload(client, "stress", second)
    press(client, "load-commit")
    world.approve(world.pending())
    versions = StressDay.objects.order_by("version")
    assert list(versions.values_list("version", "superseded")) == [(1, True), (2, False)]
    assert [StoredFile.objects.get(sha256=each.load.sha256).content().decode() for each in versions] == [first, second]
    assert "nothing changes" in upload(client, "stress", first)
    assert exposures() == {(DAY, "0901", "BASE"): 12000}
    press(client, "load-format", again="on")
    press(client, "load-commit")
    world.approve(world.pending())
    assert exposures() == {(DAY, "0901", "BASE"): 10000}


def test_the_format_is_stated_on_the_page(client):
    page = upload(client, "fund-values", "date;fund;value\n03/04/2025;OTC;1,234\n")
    assert page.count("is ambiguous") == 2
    assert "--decimal" not in page
    press(client, "load-commit")
    assert not FundValue.objects.exists()
    press(client, "load-format", decimal=".", dates="dmy")
    press(client, "load-commit")
    assert "2025-04-03,OTC,1234.00" in world.command("show", "fund-values", "--format", "csv")


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_templates_load_as_downloaded(signed_in, form):
    client = signed_in("operations")
    for kind in "resolutions members instruments fund-values haircuts fx prices movements stress".split():
        report = world.load(kind, client.get(reverse("file-template", args=[kind, form])).getvalue())
        assert (report.rows, report.added) == (1, 1), kind


def large_file():
    return "\n".join([LINE, *(f"{DAY},OTC,0901,P{number},own,UP,100.01,100.00" for number in range(50_000))])


def test_a_large_file_goes_through_jobs(client):
    assert "50,000 portfolios" in upload(client, "stress", large_file())
    press(client, "load-commit")
    assert list(Job.objects.order_by("id").values_list("action", "state")) == [
        ("check_upload", "done"),
        ("commit_upload", "done"),
    ]
    assert exposures() == {(DAY, "0901", "UP"): 50_000}
    uploads.commit(load_id=Load.objects.latest("id").pk, by=None)
    assert StressDay.objects.count() == 1


def test_the_command_shows_progress_on_standard_error(members, tmp_path):
    (tmp_path / "day.csv").write_text(large_file())
    out, err = io.StringIO(), io.StringIO()
    call_command("load", "stress", str(tmp_path / "day.csv"), stdout=out, stderr=err)
    assert "% Reading day.csv" in err.getvalue()
    assert "%" not in out.getvalue()
