"""Today, Morning, a run, and the way from each step to the next."""

import html
import re

import pytest
from django.urls import reverse

from backoffice import approvals
from contributions.bank import queue
from contributions.models import Allocation, Batch, Run
from contributions.runs import corrections
from participants.models import BankAccount
from tests import world
from tests.money import banking, conftest
from tests.money.steps import correct, next_run, operator
from tests.reports.reading import page
from tests.world import at, owed, text

morning = conftest.morning
pytestmark = pytest.mark.usefixtures("morning")


@pytest.fixture
def maker(signed_in):
    return signed_in("operations")


@pytest.fixture
def checker(signed_in):
    return signed_in(world.user("operations", 2))


def primary(response):
    found = re.findall(r'<a class="button primary" href="([^"]*)">([^<]*)', response.content.decode())
    return [(label, html.unescape(address)) for address, label in found]


def address_of(response, label):
    return html.unescape(re.search(rf'href="([^"]*)">{label}<', response.content.decode())[1])


class Walk:
    """Counts the clicks of those who only ever press the primary button."""

    clicks = 0

    def follow(self, client, response, label):
        [(shown, address)] = primary(response)
        assert shown == label
        self.clicks += 1
        return client.get(address)

    def send(self, client, response, **data):
        self.clicks += 1
        return client.post(response.wsgi_request.get_full_path(), data, follow=True)

    def approve(self, client):
        shown = self.follow(client, client.get("/"), "Review")
        assert shown.wsgi_request.path == world.pending().get_absolute_url()
        self.clicks += 1
        return client.post(reverse("approve", args=[world.pending().pk]), follow=True)

    def download(self, client, response):
        for label in (r"Direct debits \(pain.008\)", r"Credit transfers \(pain.001\)"):
            self.clicks += 1
            assert b"<Document" in client.get(address_of(response, label)).content


def test_a_batch_is_at_the_bank_in_six_clicks(maker, checker):
    walk = Walk()
    planned = walk.follow(maker, maker.get("/"), "Prepare a batch")
    assert "Direct debits 2,500,000.00 PLN Credit transfers 500,000.00 PLN" in text(planned)
    walk.send(maker, planned)
    assert primary(maker.get("/")) != [("Review", world.pending().get_absolute_url())]
    walk.download(checker, walk.approve(checker))
    assert (walk.clicks, Batch.objects.get().state) == (6, "sent")


def test_a_price_is_corrected_in_three_funds_and_the_batch_is_mended(maker, checker):
    world.bond()
    world.price("2025-07-02")
    for fund in ("LENDING", "CLEARING"):
        world.members(fund, "0901")
    for fund in ("OTC", "LENDING", "CLEARING"):
        world.move(fund, "0901", world.BOND, 100, "2025-07-02 07:00")
        world.run(fund, "2025-07-02", conftest.EXPOSURES if fund == "OTC" else {"0901": 6_000_000})
    with at("2025-07-02 21:00"):
        maker.force_login(operator())
        checker.force_login(world.user("operations", 2))
        banking.approved("2025-07-03")
        world.price("2025-07-02", "90")
        corrections.review_all()
        walk = Walk()
        listed = walk.follow(maker, maker.get("/"), "Correct or leave them")
        form = walk.follow(maker, listed, "Issue a correction")
        data = {"funds": ["OTC", "LENDING", "CLEARING"], "reason": "A wrong price."}
        walk.send(maker, form, **data, previewed=walk.send(maker, form, **data).context["previewed"])
        walk.send(checker, walk.follow(checker, walk.approve(checker), "Rebuild"))
        walk.download(maker, walk.approve(maker))
    assert Run.objects.filter(version=2).count() == 3
    assert (walk.clicks, Batch.objects.latest("id").state) == (12, "sent")


def test_a_batch_that_would_be_refused_is_not_offered(maker):
    address = address_of(maker.get("/"), "Prepare a batch")
    banking.approved()
    assert all("Prepare a batch" not in page(maker, name) for name in ("home", "morning"))
    assert [label for label, _address in primary(maker.get("/"))] == ["Get the payment files"]
    assert "Nothing in PLN is due by 2 Jul 2025" in text(maker.get(address, follow=True))
    assert "Nothing in PLN is due by 2 Jul 2025" in text(maker.post(address))
    assert maker.get(reverse("batch-new"), {"whole": 1, "day": "x", "currency": "y"}, follow=True).status_code == 200


def test_the_day_follows_the_terms_and_asks_for_one_upload(signed_in):
    banking.settle(banking.batch())
    world.resolve("OTC", "securities_cutoff", "17:00", since="2025-07-02")
    with at("2025-07-02 17:30"):
        response = signed_in("operations").get("/")
        assert primary(signed_in("auditor").get("/")) == []
    assert re.search(
        r"08:30 Done: Nothing is left.*17:00.*Securities cut-off.*23:00 Statements are due", text(response)
    )
    assert primary(response) == [("Upload the files", reverse("upload"))]
    assert response.content.decode().partition("<main")[2].count(reverse("upload")) == 1
    assert b'"X-Refresh": "1"' in response.content


def test_a_rejected_request_comes_back_to_its_maker_for_some_days(maker, checker, signed_in):
    world.done(maker, "batch-new", day="2025-07-02", currency="PLN")
    approvals.reject(world.pending(), by=world.user("operations", 2), comment="Wait for the margins.")
    assert "Wait for the margins." in page(maker, "home")
    assert "Wait for the margins." not in page(checker, "home")
    with at("2025-07-08 08:00"):
        assert "Wait for the margins." not in page(signed_in("operations"), "home")


def test_see_calls_opens_those_who_have_not_paid_even_after_a_correction(maker):
    correct(22_500_000, 7_000_000)
    today = maker.get("/")
    assert "1 call is outstanding" in text(today)
    shown = maker.get(address_of(today, "See calls"))
    assert re.search(r"Not paid .* Example 0901 S.A. OTC 0901 .* To collect 2,500,000", text(shown))
    assert address_of(shown, "Example 0901 S.A.") == owed("OTC", "0901").membership.member.get_absolute_url()
    earlier = page(maker, "morning", day="2025-06-30")
    assert "Everyone has paid" not in text(shown) + earlier and "1 call due after this day is open" in earlier


def test_the_next_day_is_one_on_which_banks_are_open(maker):
    friday = maker.get(reverse("morning"), {"day": "2025-07-04"})
    assert address_of(friday, "Next day").endswith("2025-07-07")
    assert address_of(friday, "Previous day").endswith("2025-07-03")
    for day in ("0001-01-01", "9999-12-31", "x"):
        assert maker.get(reverse("morning"), {"day": day}).status_code == 200


def test_a_run_says_what_changed_and_who_moved_most(maker):
    """The fund follows the largest exposure from 30m to 40m, of which 0901 bears four fifths, not three quarters."""
    shown = text(maker.get(world.run("OTC", "2025-07-02", {"0901": 40_000_000, "0902": 10_000_000}).get_absolute_url()))
    assert "Fund size 30,000,000.00 PLN 40,000,000.00 PLN 10,000,000.00 PLN" in shown
    assert "went from 30,000,000.00 PLN to 40,000,000.00 PLN. It is set by Example 0901 S.A." in shown
    assert re.search(r"Who moved most .*? Adjustment Example 0901 S.A. 0901 ", shown)


def test_a_run_says_why_it_was_left_as_published(maker):
    world.resolve("OTC", "multiplier", "1.01", since="2025-07-01")
    world.agreed(maker, "corrections-leave", funds=["OTC"], reason="Too small to matter.")
    assert re.search(r"left as published on .*?: Too small to matter", page(maker, "run", Run.objects.get().pk))


def test_matching_by_hand_puts_the_payer_first_and_shows_no_key(maker):
    next_run(22_500_000, 9_000_000)
    account = BankAccount.objects.get(member__codes="0902")
    banking.load(banking.entry(777, "NONREF", payer=account.iban), notification=True)
    entry = queue.waiting().get()
    assert re.search(
        r'label="This payer">\s*<option[^>]*>Example 0902',
        maker.get(reverse("bank-assign", args=[entry.pk])).content.decode(),
    )
    assert "Example 0902 S.A." in page(maker, "bank-entries") and account.iban not in page(maker, "bank-entries")
    world.agreed(maker, "bank-assign", entry.pk, amount="777", obligation=owed("OTC", "0902").pk, memo="By phone.")
    shown = page(maker, "bank-entry", entry.pk) + page(maker, "bank-entries")
    assert not re.search(r"bank:\d|NONREF", shown)
    assert maker.get(reverse("bank-undo", args=[Allocation.objects.get().pk])).status_code == 200


def test_a_stray_payment_from_no_named_account_goes_back_through_the_bank(maker):
    banking.load(banking.entry(777, "Rent", ref="A"), notification=True)
    stray = queue.waiting().get()
    assert "order the transfer at the bank" in page(maker, "bank-entry", stray.pk)
    banking.load(banking.entry(-777, "Returned", ref="B"), notification=True)
    world.done(maker, "bank-accept", stray.pk, proposal=f"entry {queue.waiting().latest('id').pk}")
    assert not queue.waiting().exists() and "Cancels out another entry" in page(maker, "bank-entry", stray.pk)
