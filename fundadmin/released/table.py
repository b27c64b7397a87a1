"""Each old dotted name, and where it is now."""

MODULES = {
    "contributions.assets.outlook": "contributions.runs.outlook",
    "contributions.lifecycle.portfolios": "contributions.runs.portfolios",
    "contributions.lifecycle.successors": "contributions.position.successors",
    "waterfall.guide": "waterfall.pages.guide",
    "waterfall.report": "waterfall.pages.report",
    "waterfall.wording": "waterfall.pages.wording",
}
"""Modules that moved. A name that went elsewhere is also in `NAMES`."""

NAMES = {
    "contributions.assets.instructions.free": "fundadmin.released.wrappers.free",
    "contributions.assets.instructions.instructed": "contributions.position.instructed.instructed",
    "contributions.assets.instructions.leaving": "contributions.position.instructed.leaving",
    "contributions.assets.instructions.withdrawn": "contributions.position.instructed.withdrawn",
    "contributions.assets.issuer_payments.describe": "contributions.pages.previews.issuer_payments.describe",
    "contributions.assets.outlook.effect": "contributions.pages.previews.outlook.effect",
    "contributions.bank.at_bank.Sent.count": "fundadmin.released.wrappers.count",
    "contributions.bank.at_bank.Sent.take": "fundadmin.released.wrappers.take",
    "contributions.bank.at_bank.executed": "fundadmin.released.wrappers.executed",
    "contributions.bank.matching.take_off": "fundadmin.released.wrappers.take_off",
    "contributions.bank.queue.other_side": "contributions.pages.previews.bank.other_side",
    "contributions.lifecycle.exits.preview": "contributions.pages.previews.exits.preview",
    "contributions.lifecycle.status.badge": "contributions.pages.membership.badge",
    "contributions.lifecycle.takeovers.preview": "contributions.pages.previews.takeovers.preview",
    "contributions.models.obligations.Obligation.late_from_start": "fundadmin.released.wrappers.late_from_start",
    "contributions.pages.morning.nets_grid": "contributions.pages.dues.nets_grid",
    "contributions.payments.batches.TONES": "contributions.pages.previews.batches.TONES",
    "contributions.payments.batches.close": "contributions.payments.execution.close",
    "contributions.payments.batches.describe": "contributions.pages.previews.batches.describe",
    "contributions.payments.batches.live_parts": "fundadmin.released.wrappers.live_parts",
    "contributions.payments.batches.part_cell": "contributions.pages.previews.batches.part_cell",
    "contributions.payments.netting.Kind": "contributions.payments.obligations.Kind",
    "contributions.payments.netting.PAYABLE": "fundadmin.released.wrappers.PAYABLE",
    "contributions.payments.netting.nets_of": "fundadmin.released.wrappers.nets_of",
    "contributions.payments.netting.with_codes": "fundadmin.released.wrappers.with_codes",
    "contributions.payments.obligations.NOT_PAYMENTS": "contributions.payments.unseen.NOT_PAYMENTS",
    "contributions.payments.obligations.count_cash": "fundadmin.released.wrappers.count_cash",
    "contributions.payments.obligations.issue_adjustments": "contributions.payments.adjustments.issue",
    "contributions.payments.obligations.recount_superseded": "fundadmin.released.wrappers.recount_superseded",
    "contributions.payments.obligations.references_in": "contributions.references.references_in",
    "contributions.payments.obligations.refresh": "contributions.payments.adjustments.refresh",
    "contributions.payments.obligations.standing_adjustments": "fundadmin.released.wrappers.standing_adjustments",
    "contributions.payments.settling.opposite": "fundadmin.released.wrappers.opposite",
    "contributions.payments.underway.Underway": "fundadmin.released.wrappers.Underway",
    "contributions.payments.underway.is_sent": "fundadmin.released.wrappers.is_sent",
    "contributions.reserve.income.describe_recovery": "contributions.pages.previews.reserve.describe_recovery",
    "contributions.reserve.income.describe_revenue": "contributions.pages.previews.reserve.describe_revenue",
    "contributions.reserve.income.shares_grid": "contributions.pages.previews.reserve.shares_grid",
    "contributions.runs.corrections.preview": "contributions.pages.previews.corrections.preview",
    "waterfall.report.drawn": "waterfall.outcome.drawn",
    "waterfall.report.recovered": "waterfall.outcome.recovered",
    "waterfall.steps.effects_grid": "waterfall.pages.effects.effects_grid",
}
"""`module.name`, whether or not the module still exists, or `module.Class.member`.

A member points at another member of its class, or at a function, property or constant that stands in for it.
"""
