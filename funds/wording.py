"""The parameters in the users' words."""

from collections.abc import Iterable
from typing import Any

from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice.formats import Percent, fill, pln
from backoffice.phrases import Phrase, phrase
from backoffice.ui.blocks import Facts, Grid
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.citations import RULEBOOK_TITLES
from funds import lookup
from funds.models import Decision, Resolution
from rulebook.books import LAW, Rulebook
from rulebook.parameters import PARAMETERS, Setting

GROUPS: dict[Any, dict[str, Any]] = {
    _("Size and contributions"): {
        "rulebook": _("Rulebook"),
        "minimum_contribution": _("Minimum contribution"),
        "window_days": _("Window, in clearing days"),
        "multiplier": _("Multiplier"),
        "size_add_on": _("Add-on to the size"),
        "sigma_factor": _("Standard deviations in the final risk"),
        "fixed_contribution": _("Fixed contribution"),
        "contribution_form": _("Other form of contribution"),
    },
    _("Collateral"): {
        "securities_cap_percent": _("Cap on securities"),
        "eur_cap_percent": _("Cap on EUR cash"),
        "max_price_age_days": _("Oldest price or rate, in clearing days"),
        "accepted_security": _("Security accepted"),
        "accepted_issuers": _("Accepted issuing states"),
        "min_days_to_maturity": _("Fewest days to maturity"),
        "eu_bonds_state": _("State where EU bonds are held"),
        "eu_bonds_depository": _("Depository for EU bonds"),
        "eu_bonds_steps": _("Extra steps for EU bonds"),
    },
    _("Calendar and deadlines"): {
        "securities_cutoff": _("Securities cut-off"),
        "payment_time": _("Payment deadline"),
        "payment_days": _("Clearing days allowed for payment"),
        "closed_day": _("Closed day"),
        "open_day": _("Open day"),
    },
    _("Limits"): {
        "contribution_isin_limit_percent": _("One ISIN in a contribution"),
        "contribution_issuer_limit_percent": _("One issuer in a contribution"),
        "fund_isin_limit_percent": _("One ISIN in the fund"),
        "fund_issuer_limit_percent": _("One issuer in the fund"),
        "fund_securities_limit_percent": _("All securities in the fund"),
        "fund_eur_limit_percent": _("EUR in the fund"),
        "bank_limit_percent": _("Placements with one bank"),
        "unsecured_limit_percent": _("Unsecured cash outside a central bank, over the month"),
        "approved_banks": _("Banks approved for placements"),
        "central_banks": _("Central banks other than NBP"),
        "account_outside_central_bank": _("The fund's own account is outside a central bank"),
    },
    _("Default and reserve"): {
        "dedicated_resources_1": _("Dedicated resources, first layer"),
        "dedicated_resources_2": _("Dedicated resources, second layer"),
        "own_capital": _("Own capital"),
        "capital_requirement": _("Capital requirement"),
        "cover_warning_percent": _("Early warning: share used by the two largest groups"),
        "group_warning_percent": _("Early warning: share used by one group"),
        "additional_cap_percent": _("Cap on additional contributions"),
        "instalment_percent": _("Instalment of an additional contribution"),
        "adjustment_basis": _("Fund size after a sale below cost"),
        "updates_suspended": _("Updates suspended"),
        "update_day": _("Update held during a suspension"),
        "payouts_suspended": _("Payouts suspended"),
        "withholding_tax_percent": _("Withholding tax"),
    },
}
LABELS = {name: label for group in GROUPS.values() for name, label in group.items()}
FORMS = {
    "pln_only": _("PLN cash only"),
    "cash_only": _("Cash only, PLN or EUR"),
    "securities_in_full": _("Securities up to the whole amount"),
}


def shown(name: str, text: str) -> Any:
    """A stored value, typed for display."""
    parameter = PARAMETERS[name]
    value = parameter.read(text)
    match parameter.kind:
        case "money":
            return pln(value)
        case "percent":
            return Percent(value)
        case "countries":
            return ", ".join(sorted(value))
        case "names":
            return "; ".join(value)
        case "choice":
            return (FORMS | RULEBOOK_TITLES).get(value, value)
    return value


def described(decision: Decision) -> Phrase:
    name = decision.parameter
    parts = {
        "fund": f"{decision.fund} {decision.subject}".strip(),
        "day": decision.valid_from,
        "parameter": LABELS[name],
        "value": shown(name, decision.value),
    }
    if decision.revokes:
        message = gettext_noop("{fund} from {day}, revokes {parameter}: {value} of resolution {number}")
        return phrase(message, number=decision.revokes.resolution.number, **parts)
    return phrase(gettext_noop("{fund} from {day}, {parameter}: {value}"), **parts)


def source(name: str, setting: Setting, book: Rulebook, *, linked: bool = True) -> Any:
    if setting.resolution:
        label = fill(_("Resolution {number}"), number=setting.resolution)
        return Link(label, url("resolution-by-number", number=setting.resolution)) if linked else label
    if setting.assumed:
        return Badge(_("Assumed"), "warn")
    return _("The fund's own rulebook") if name == "rulebook" else cite(book, PARAMETERS[name].topic)


def cite(book: Rulebook, *topics: str) -> str:
    if topics[0] in LAW:
        return LAW[topics[0]]
    paragraphs: Iterable[str] = dict.fromkeys(book.paragraphs[topic] for topic in topics)
    return f"{shown('rulebook', book.name)} {', '.join(paragraphs)}".replace("Appendix", str(_("Appendix")))


def resolution_facts(resolution: Resolution) -> Facts:
    rows: list[tuple[Any, Any]] = [
        (_("Adoption date"), resolution.adopted),
        (_("Legal basis"), resolution.legal_basis or "–"),
    ]
    if resolution.document_id:
        rows.append((_("Signed text"), Link("PDF", url("resolution-document", resolution.pk))))
    if resolution.load:
        rows.append((_("Loaded from"), link(resolution.load)))
    else:
        rows.append((_("Drafted by"), ", ".join(map(str, resolution.authors.all()))))
    if resolution.decided_by:
        rows.append((_("Decided by"), Noted(resolution.decided_by, resolution.decided)))
    if notice := getattr(resolution, "supervisory_notice", None):
        rows.append((_("Supervisory Board notified"), Noted(notice.date, notice.reference)))
    return Facts(_("Resolution"), rows)


def decisions_grid(resolution: Resolution, decisions: Iterable[Decision]) -> Grid:
    """A draft's rows also show the value that they replace."""
    undecided = resolution.state in (Resolution.State.DRAFT, Resolution.State.PROPOSED)
    revocations = Decision.objects.filter(revokes__resolution=resolution, resolution__state=Resolution.State.ADOPTED)
    revoked = {each.revokes_id: each for each in revocations.select_related("resolution")}
    rows = []
    for each in decisions:
        name, value = each.parameter, shown(each.parameter, each.value)
        note: Any = ""
        if each.revokes:
            value, note = fill(_("Revokes: {value}"), value=value), link(each.revokes.resolution)
        elif undecided and each.fund.established and not PARAMETERS[name].adds_up:
            before = lookup.timeline(each.fund).terms(each.valid_from).setting(name, each.subject)
            note = fill(_("instead of {value}"), value=shown(name, before.value)) if before else ""
        end: Any = each.valid_to
        if later := revoked.get(each.pk):
            end = Noted(Badge(fill(_("Revoked from {day}"), day=later.valid_from), "warn"), link(later.resolution))
        draft = resolution.state == Resolution.State.DRAFT
        buttons = [
            Action(_("Edit"), url("decision-edit", each.pk)),
            Action(_("Remove"), url("decision-remove", each.pk)),
        ]
        fund = Noted(each.fund.code, "" if each.fund.established else each.fund.name)
        rows.append(
            [
                fund,
                Noted(LABELS[name], each.subject),
                Noted(value, note),
                each.valid_from,
                end,
                each.authorisation,
                buttons if draft else [],
            ]
        )
    intro = _("From and To are the days of the runs that use it, not the days of payment.") if rows else ""
    header = [_("Fund"), _("Decision"), _("Value"), _("From"), _("To"), _("Authorisation"), ""]
    return Grid(_("Decisions"), header, rows, _("No decision yet. Add the first one."), intro=intro)
