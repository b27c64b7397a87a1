"""Several requests on one page, each with its effect, and approved with one button.

Each is shown as it will be once those above it are approved, and sealed with the words that were shown. Approval works
those words out again, and goes ahead only if they are the same.
"""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.utils.crypto import constant_time_compare, salted_hmac
from django.utils.safestring import SafeString, mark_safe
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from backoffice import approvals
from backoffice.access import role_of, user_of
from backoffice.db import books, rehearsal
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.models import Request
from backoffice.pages.approvals import particulars
from backoffice.phrases import say
from backoffice.ui.blocks import Document, Facts, Message
from backoffice.ui.cells import Link, link, url
from backoffice.ui.page import show

_MOST = 20
_LONGEST_SECONDS = 8
"""The page has the books to itself, so it stops taking on requests after this long."""
_MARKUP_AND_TIMERS = re.compile(r'<b role="timer".*?</b>|<[^>]*>', re.S)


@dataclass(frozen=True)
class _Shown:
    request: Request
    facts: Facts
    effect: SafeString
    seal: str

    @property
    def doubts(self) -> list[str]:
        return [say(each) for each in self.request.doubts]


def _shown(request: HttpRequest, found: Request) -> _Shown:
    """The effect is rendered at once, since the rows behind it may exist only in a rehearsal."""
    if approvals.to_acknowledge(found):
        raise Refusal(_("It has a warning to acknowledge, on its own page."))
    blocks = [each for each in (*approvals.describe(found), *approvals.foresee(found)) if each]
    context = {"request": request, "role": role_of(request)}
    effect = "".join(render_to_string(each.template, context | {"item": each}) for each in blocks)
    words = " ".join(_MARKUP_AND_TIMERS.sub(" ", effect).split())
    seal = salted_hmac("approve-together", f"{request.user.pk} {found.pk} {words}", algorithm="sha256").hexdigest()
    return _Shown(found, Facts("", particulars(found)), mark_safe(effect), seal)


def _in_order(found: Sequence[Request]) -> list[Request]:
    """Oldest first, but batches after what could overtake them. Those in doubt come last, so that leaving them out changes no other's effect."""
    return sorted(found, key=lambda each: (bool(each.doubts), approvals.goes_stale(each), each.pk))


def _review(request: HttpRequest) -> HttpResponse:
    user, shown, refused = user_of(request), list[_Shown](), list[Link]()
    waiting = _in_order(approvals.waiting_for(user))
    with rehearsal():
        started = time.monotonic()
        for found in waiting:
            if len(shown) == _MOST or (shown and time.monotonic() - started > _LONGEST_SECONDS):
                break
            try:
                with books():
                    entry = _shown(request, found)
                    approvals.approve(Request.objects.get(pk=found.pk), by=user)
            except Refusal as refusal:
                refused.append(link(found, fill("{title}: {cause}", title=found, cause=refusal)))
            else:
                shown.append(entry)
    left = len(waiting) - len(shown) - len(refused)
    more = ngettext("{count} more request waits after these.", "{count} more requests wait after these.", left)
    blocks = [
        None if waiting else Message(_("Nothing waits for your approval."), "good"),
        Message(_("These would be refused, so they are left out:"), "warn", refused) if refused else None,
        Message(fill(more, count=left)) if left else None,
    ]
    subtitle = _("They are carried out in this order. Each effect is shown as it will be after those above it.")
    document = Document(_("Approve together"), blocks, subtitle, trail=[Link(_("Approvals"), url("approvals"))])
    return show(request, document, "approving_together.html", entries=shown)


@books()
def _approve(request: HttpRequest, found: Request) -> None:
    found.refresh_from_db()
    if cause := approvals.obstacle(found, user_of(request)):
        raise Refusal(cause)
    if found.doubts and str(found.pk) not in request.POST.getlist("confirmed"):
        raise Refusal(_("It looks like a mistake, and was not confirmed."))
    if not constant_time_compare(request.POST.get(f"seal-{found.pk}", ""), _shown(request, found).seal):
        raise Refusal(_("Its effect is no longer the one that was shown. Look at it again."))
    approvals.approve(found, by=user_of(request))


def page(request: HttpRequest) -> HttpResponse:
    if request.method != "POST":
        return _review(request)
    ticked = {*request.POST.getlist("chosen"), *request.POST.getlist("confirmed")}
    numbers = [each for each in ticked if re.fullmatch("[0-9]{1,18}", each)]
    chosen = _in_order(list(approvals.visible_to(user_of(request)).filter(pk__in=numbers)))
    if not chosen:
        messages.warning(request, _("Nothing was ticked, so nothing was approved."))
    for found in chosen:
        try:
            _approve(request, found)
        except Refusal as refusal:
            messages.error(request, fill(_("Not approved: {title}. {cause}"), title=found, cause=refusal))
        else:
            messages.success(request, fill(_("Approved and carried out: {title}"), title=found))
    return redirect("approvals")
