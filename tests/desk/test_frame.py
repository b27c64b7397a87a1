"""The menu, the search box, and what every page shares."""

from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from django.utils import translation

from backoffice.models import Load
from backoffice.ui import citations, fields
from funds.models import Resolution
from participants.models import Member
from tests import world
from tests.money import banking
from tests.money.conftest import morning  # noqa: F401

pytestmark = pytest.mark.usefixtures("morning")


def found(client, wanted):
    return world.text(client.get(reverse("search"), {"find": wanted}, headers={"HX-Request": "true"}))


@pytest.mark.parametrize("role", ["operations", "board", "auditor"])
def test_the_menu_has_at_most_ten_workspaces_that_count_what_is_open(signed_in, role):
    banking.approved()
    banking.load(banking.entry(5), banking.entry(7))
    context = signed_in(role).get(reverse("bank-entries")).context
    assert len(context["menu"]) <= 10
    assert [(each.label, each.count) for each in context["menu"] if each.current] == [("Payments", 3)]
    tabs = [(each.label, each.count, each.current) for each in context["workspace_tabs"] if each.count]
    assert tabs == [("Payment batches", 1, False), ("Bank entries", 2, True)]


def test_search_finds_each_kind(signed_in):
    Member.objects.filter(codes="0901").update(name="Żuraw Łódź S.A.")
    world.bond()
    world.resolve("OTC", "multiplier", "1.1", since="2025-07-02")
    batch, call, desk = banking.approved(), world.owed("OTC", "0901"), signed_in("operations")
    spaced = f"{call.reference[:4]} {call.reference[4:].lower()}"
    expected = {
        **dict.fromkeys(["zuraw", "LODZ zur", "0901", world.lei("0901").lower()], "Żuraw Łódź S.A. Member"),
        **dict.fromkeys([spaced, "2 500 000,00", "2,500,000.00 PLN"], call.reference),
        "500000": world.owed("OTC", "0902").reference,
        world.BOND: world.BOND,
        batch.reference: "Batch",
        Resolution.objects.latest("id").number: "Resolution",
        **dict.fromkeys(["nobody", "%", "x\0x\0x", "9" * 200, "W999999999"], "Nothing was found"),
    }
    assert [wanted for wanted, hit in expected.items() if hit not in found(desk, wanted)] == []
    assert desk.get(reverse("search"), {"find": "zuraw"}).url == call.membership.member.get_absolute_url()
    assert "Żuraw" in world.text(desk.get(reverse("members"), {"q": "zuraw"}))


def test_a_member_finds_only_its_own(signed_in):
    banking.approved()
    own, other = world.owed("OTC", "0901"), world.owed("OTC", "0902")
    member = signed_in(world.member_user("0901"))
    assert own.reference in found(member, banking.payment("0901").reference)
    for wanted in ("0902", world.lei("0902"), other.reference, "500000", banking.payment("0902").reference):
        assert "Nothing was found" in found(member, wanted), wanted


def test_a_file_is_read_as_the_kind_that_it_plainly_is(signed_in):
    file = SimpleUploadedFile("a.csv", b"date,currency,rate\n2025-07-01,EUR,4.25\n")
    signed_in("operations").post(reverse("upload"), {"kind": "stress", "file": file})
    assert Load.objects.latest("id").kind == "fx"


def test_a_page_that_refreshes_itself_does_not_keep_a_session_alive(signed_in):
    desk = signed_in("operations")
    desk.get("/", headers={"X-Refresh": "1"})
    assert "seen" not in desk.session
    desk.get("/")
    assert "seen" in desk.session
    desk.logout()
    assert desk.get("/", headers={"HX-Request": "true"}).headers["HX-Refresh"] == "true"


def test_polish_citations_and_dates():
    assert citations.readable("(otc-2019 §4(4)) otc-2019.csv") == "(OTC Fund Rules 2019 §4(4)) otc-2019.csv"
    with translation.override("pl"):
        assert " ".join(citations.readable("§4(4), Appendix 1").split()) == "§ 4 ust. 4, załącznik nr 1"
        assert fields.DateField().prepare_value(date(2026, 4, 3)) == "03.04.2026"
        assert fields.DateField().clean("03.04.2026") == date(2026, 4, 3)
