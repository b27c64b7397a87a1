from importlib import import_module

from django.apps import AppConfig

WITH_APPROVALS = (
    "pages.admission",
    "pages.previews.bank",
    "pages.previews.batches",
    "pages.previews.corrections",
    "pages.previews.exits",
    "pages.previews.issuer_payments",
    "pages.previews.instructions",
    "pages.previews.lifecycle",
    "pages.previews.manual",
    "pages.previews.runs",
    "pages.previews.reserve",
    "pages.previews.takeovers",
)
"""Importing these registers every approval, and what its approver sees."""


class ContributionsConfig(AppConfig):
    name = "contributions"

    def ready(self) -> None:
        from backoffice import approvals, jobs
        from backoffice.intake import kinds
        from backoffice.pages import audit
        from backoffice.ui import history
        from collateral.pages import register
        from contributions import fund_values, makers, movements, reversals, stress
        from contributions.assets import confirmed, instructions, issuer_calendar, substitutions
        from contributions.bank import file as bank
        from contributions.bank import matching, status, strays
        from contributions.bank.queue import DESTINATIONS
        from contributions.lifecycle import exit_undoing, onboarding
        from contributions.pages import origins
        from contributions.pages.previews import effects
        from contributions.payments import adjustments, claims, clearing_file, settling, staleness
        from contributions.reserve import in_kind
        from contributions.runs import corrections, publish, schedule
        from funds import decisions
        from participants import bank_accounts, files, securities_accounts

        for name in WITH_APPROVALS:
            import_module(f"contributions.{name}")
        kinds.register(stress.STRESS, movements.MOVEMENTS, fund_values.FUND_VALUES, clearing_file.CLEARING_AMOUNTS)
        kinds.register(bank.BANK, status.PAYMENT_STATUS)
        bank_accounts.after_change.append(staleness.review)
        matching.other_matches.append(strays.match)
        history.VALUES.update(destination=DESTINATIONS, match=DESTINATIONS)
        publish.after_publishing.append(onboarding.tell_paying_codes)
        jobs.register("run_now", schedule.run_now)
        decisions.checks.append(corrections.check_decision)
        settling.after_settling.extend([onboarding.admit, instructions.follow_payment])
        adjustments.follow_ups.extend([in_kind.count, claims.square])
        instructions.after_change.append(substitutions.follow)
        approvals.checks.append(issuer_calendar.check_current)
        movements.flags.append(confirmed.flag)
        movements.after_booking.append(confirmed.close_instructions)
        reversals.after_reversing.append(instructions.reopen_for)
        securities_accounts.after_refusal.append(instructions.drop_for_account)
        approvals.foresight.append(effects.show)
        makers.register()
        register.origins.append(origins.of_entry)
        audit.related.append(origins.behind_reference)
        audit.names["collateral.entry"] = register.logged_name
        files.end_checks.append(exit_undoing.check_not_refunded)
