"""Rulebooks and their paragraphs as people read them. Commands, files and the API keep the rulebooks' short names."""

import re

from django.utils.translation import gettext_lazy as _

from backoffice.formats import NBSP, in_polish

RULEBOOK_TITLES = {
    "clearing-2016": _("Clearing Fund Rules 2016"),
    "otc-2018": _("OTC Fund Rules 2018"),
    "otc-2019": _("OTC Fund Rules 2019"),
    "lending-2022": _("Lending Fund Rules 2022"),
}
_BOOK = re.compile(rf"(?<![\w/.-])({'|'.join(RULEBOOK_TITLES)})(?![\w/-]|\.\w)")


def readable(words: str) -> str:
    if "-20" in words:
        words = _BOOK.sub(lambda found: str(RULEBOOK_TITLES[found[1]]), words)
    if "§" in words and in_polish():
        words = re.sub(r"§([0-9]+[a-z]?)\(([-0-9]+)\)", rf"§\1 ust.{NBSP}\2", words)
        words = re.sub("§(?=[0-9])", f"§{NBSP}", words).replace(", Appendix ", f", załącznik nr{NBSP}")
    return words
