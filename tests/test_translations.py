"""Every message has its Polish, and a user who chooses Polish gets it everywhere."""

import io
import re
from string import Formatter

import pytest
from django.urls import reverse
from pypdf import PdfReader

from backoffice.models import Email
from fundadmin import translations
from tests import world

MEND = "Run `python -m fundadmin.translations`, translate what it lists, and run it again."
SAME_IN_BOTH_LANGUAGES = {"KDPW_CCP", "fundadmin", "XLSX", "CSV", "PDF", "English", "Polski"}


@pytest.fixture(scope="module")
def catalogue():
    return translations.stored()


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
    done = {(each.id, each.context or "") for each in catalogue if each.id and each.string.strip() and not each.fuzzy}
    needed = translations.messages()
    assert {("Required contribution", ""), ("Page %(number)s", ""), ("Run published", ""), ("currency", "")} <= needed
    assert needed == done, MEND


def test_translations_keep_their_placeholders(catalogue):
    assert [each.id for each in catalogue if each.id and placeholders(each.id) != placeholders(each.string)] == []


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
    assert "Nie masz dostępu do tej strony" in world.text(client.get(reverse("audit")))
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
