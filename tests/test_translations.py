"""Every message has its Polish, and a user who chooses Polish gets it everywhere."""

import io
import re
from datetime import date
from string import Formatter
from urllib.parse import urlencode

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.urls import reverse
from django.utils import translation
from pypdf import PdfReader

from backoffice import tokens
from backoffice.errors import Refusal
from backoffice.intake import kinds, uploads
from backoffice.intake.columns import Options
from backoffice.models import Email, Load
from contributions.runs import publish
from fundadmin import translations
from funds import lookup
from participants import users
from tests import world

MEND = "Run `python -m fundadmin.translations`, translate what it lists, and run it again."
SAME_IN_BOTH_LANGUAGES = {"KDPW_CCP", "fundadmin", "XLSX", "CSV", "PDF", "English", "Polski"}


@pytest.fixture(scope="module")
def catalogue():
    return translations.stored()


def forms(text):
    return [text] if isinstance(text, str) else text


def placeholders(text):
    return {parts[1:] for parts in Formatter().parse(text) if parts[1] is not None}, set(re.findall(r"%\(\w+\)s", text))


def unmarked(template):
    """The words that a template shows without translating them."""
    marked = r"{% blocktrans.*?{% endblocktrans\w* %}|{% comment.*?{% endcomment %}|{%.*?%}|{{.*?}}|{#.*?#}"
    markup = re.sub(marked, " ", template, flags=re.S)
    spoken = re.findall(r"""\s(?:alt|title|placeholder|aria-label)=("[^"]*"|'[^']*')""", markup)
    shown = re.sub(r"<[^>]*>|&\w+;", " ", markup)
    return set(re.findall(r"[^\W\d]{2,}", " ".join([shown, *spoken]))) - SAME_IN_BOTH_LANGUAGES


def test_the_catalogue_translates_exactly_the_messages_of_the_source(catalogue):
    done = {
        (each.id, each.context or "")
        for each in catalogue
        if each.id and all(map(str.strip, forms(each.string))) and not each.fuzzy
    }
    needed = translations.messages()
    assert {("Required contribution", ""), ("Page %(number)s", ""), ("Run published", ""), ("currency", "")} <= needed
    assert needed == done, MEND


def test_translations_keep_their_placeholders(catalogue):
    def fits(message):
        """A singular need not name its count."""
        english = [placeholders(each) for each in forms(message.id)]
        one, *many = map(placeholders, forms(message.string))
        return one in english and all(each == english[-1] for each in many)

    assert [each.id for each in catalogue if each.id and not fits(each)] == []


def test_the_compiled_catalogue_is_up_to_date():
    fresh = translations.MO.read_bytes() == translations.compiled(translations.updated())
    assert fresh, MEND


def test_templates_mark_all_their_text():
    assert unmarked('<a class="x" title="Go">{% translate "Back" %} {{ name }} home</a>') == {"Go", "home"}
    found = {path.name: words for path in translations.templates() if (words := unmarked(path.read_text("utf-8")))}
    assert found == {}


@pytest.fixture
def polish(signed_in):
    """The client of a member who chose Polish, and the statement that it then got."""
    world.members("OTC", "0901", "0902")
    client = signed_in(world.member_user("0901"))
    client.post(reverse("language"), {"language": "pl"})
    client.cookies.pop("django_language")
    run = world.run("OTC", "2025-07-31", {"0901": "1234567.89", "0902": "0"})
    return client, world.line(run, "0901")


def test_a_page_is_in_polish(polish):
    client, line = polish
    page = world.text(client.get(line.get_absolute_url()))
    for expected in ("Wyciąg za 31.07.2025", "Wymagana wpłata", "1 234 567,89 PLN", "Wyloguj się"):
        assert expected in page


def test_refusals_are_in_polish(polish):
    client, line = polish
    assert "Brak dostępu do tej strony" in world.text(client.get(reverse("audit")))
    with world.at("2025-07-31 20:00"):
        refused = world.send(client, "deposit", line.membership.pk, asset="EUR", quantity="100")
    assert "Uczestnik nie ma zarejestrowanego rachunku w EUR" in world.text(refused)


def test_an_email_is_in_polish(polish):
    email = Email.objects.get(to=world.member_user("0901").email, key__startswith="statement")
    assert "wyciąg za 31.07.2025 zawiera wezwanie do dopłaty" in email.subject
    assert "Szczegóły po zalogowaniu" in email.body


def test_a_statement_pdf_is_in_polish(polish):
    client, line = polish
    content = client.get(reverse("statement-file", args=[line.pk, "pdf"])).getvalue()
    text = " ".join(" ".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages).split())
    for expected in ("Wyciąg za 31.07.2025", "Wymagana wpłata", "1 234 567,89 PLN"):
        assert expected in text


@pytest.fixture
def reader(signed_in):
    """Reads a page as an operator, in the language asked for."""
    client = signed_in("operations")

    def read(address, language="pl"):
        client.post(reverse("language"), {"language": language})
        return world.text(client.get(address))

    return read


@pytest.mark.parametrize("loaded_in", ["en", "pl"])
def test_a_report_of_a_file_is_in_its_readers_language(reader, loaded_in):
    with translation.override(loaded_in):
        world.rows("fx", "date;currency;rate", "2025-07-07;EUR;4,25", "2025-07-08;EUR;4,75")
    address = Load.objects.get().get_absolute_url()
    for expected in ("z 4,25 na 4,75", "średnik", "07.07.2025 EUR 4,25"):
        assert expected in reader(address)
    for expected in ("jumps from 4.25 to 4.75 on 8 Jul 2025", "semicolon", "7 Jul 2025 EUR 4.25"):
        assert expected in reader(address, "en")


def test_the_problems_of_a_file_are_in_its_readers_language(reader):
    def refused(kind, data):
        return uploads.deliver(kind=kinds.named(kind), name="a.csv", data=data, options=Options(), by=None)

    assert "„soon” nie jest datą" in reader(refused("fx", b"date,currency,rate\nsoon,EUR,4\n").get_absolute_url())
    page = reader(refused("stress", b"date,currency,rate\n2025-07-07,EUR,4\n").get_absolute_url())
    with translation.override("pl"):
        assert f"rodzaju fx („{kinds.named('fx').label}”), a nie stress („{kinds.named('stress').label}”)" in page


def test_a_stated_format_is_logged_in_words(reader):
    load = uploads.receive(kind=kinds.named("fx"), name="a.csv", data=b"", options=Options(), by=None)
    uploads.check(load_id=load.pk, by=None)
    uploads.restate(load, Options(dates="dmy"), by=world.user("operations"))
    assert "Format: – → Dates with slashes: date, day first" in reader(load.get_absolute_url(), "en")


def test_a_missing_day_is_local_on_a_page_and_iso_in_a_command(db):
    world.members("OTC", "0901")
    with translation.override("pl"), pytest.raises(Refusal, match=r"31\.07\.2025.*\n.*31\.07\.2025"):
        publish.run_day(lookup.fund_named("OTC"), date(2025, 7, 31), by=None)
    with pytest.raises(CommandError, match=r"2025-07-31:\n.*missing for 2025-07-31"):
        call_command("update", "OTC", "2025-07-31")


def test_an_invitation_opens_in_the_invitees_language_and_can_be_switched(db, client):
    link = users.password_link(users.create(email="a@example.org", name="A", role="board", language="pl", by=None))
    page = client.get(link, follow=True)
    assert "Ustaw swoje hasło" in world.text(page) and "English" in world.text(page)
    page = client.post(reverse("language"), {"language": "en", "next": page.request["PATH_INFO"]}, follow=True)
    assert "Set the password" in world.text(page)
    assert "used or has expired" in world.text(client.get(link[:-3] + "/"))


@pytest.mark.parametrize("name", ["account_login", "account_reset_password", "account_reset_password_from_key_done"])
def test_an_entrance_page_has_one_language_switch(db, client, name):
    assert world.text(client.get(reverse(name))).count("Polski") == 1


def test_allauths_faulty_polish_is_replaced(signed_in):
    client = signed_in("operations")
    client.post(reverse("language"), {"language": "pl"})
    assert "Wprowadź hasło" in world.text(client.get(reverse("account_reauthenticate")))
    assert "utoryzac" not in world.text(client.get(reverse("mfa_index")))


def test_a_command_and_the_api_give_a_files_findings_with_plain_dates_and_numbers(db, client, tmp_path, capsys):
    world.members("OTC", "0901")
    (rates := tmp_path / "fx.csv").write_text("date,currency,rate\n2025-07-07,EUR,4.25\n2025-07-08,EUR,4.75\n")
    call_command("load", "fx", rates)
    assert "from 4.25 to 4.75 on 2025-07-08" in capsys.readouterr().err

    (moves := tmp_path / "movements.csv").write_text(
        "reference,time,fund,member,asset,quantity\nR,2025-07-01 08:00,OTC,0901,PLN,-1234567.8\n"
    )
    with pytest.raises(CommandError, match=r"-1234567\.80? PLN on 2025-07-01 08:00"):
        call_command("load", "movements", moves)

    (user := world.user("operations")).language = "pl"
    user.save()
    headers = {"Authorization": f"Bearer {tokens.create(user, 'Feed')}", "Idempotency-Key": "one"}
    file = SimpleUploadedFile("stress.csv", world.stress_file("OTC", "2025-07-05", {"0901": 1}).encode())
    assert "2025-07-05" in client.post("/api/v1/files/stress", {"file": file}, headers=headers).content.decode()


def test_a_files_first_rows_export_as_numbers(signed_in):
    world.rows("fx", "date;currency;rate", "2025-07-07;EUR;4,25")
    client, address = signed_in("operations"), Load.objects.get().get_absolute_url()
    client.post(reverse("language"), {"language": "pl"})
    exported = [client.get(address, {"export": "csv", "table": index}).content.decode() for index in range(8)]
    assert any("2025-07-07,EUR,4.25" in each for each in exported)


@pytest.mark.parametrize(
    ("wanted", "found"),
    [
        *(
            (each, True)
            for each in ("opublikowan", "1\xa0234\xa0567,89 PLN", "1,234,567.89", "1234567.89", "31.07.2025")
        ),
        *((each, False) for each in ("message", "values", "1 234 567,88")),
    ],
)
def test_the_audit_log_finds_what_it_shows_and_nothing_hidden(reader, wanted, found):
    world.members("OTC", "0901")
    world.stress("OTC", "2025-07-31", {"0901": "1234567.89"})
    world.run("OTC", "2025-07-31")
    assert ("OTC 31.07.2025" in reader(f"{reverse('audit')}?{urlencode({'q': wanted})}")) is found
