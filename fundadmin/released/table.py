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
    "contributions.assets.instructions.free": "contributions.position.instructed.free",
    "contributions.assets.instructions.instructed": "contributions.position.instructed.instructed",
    "contributions.assets.instructions.leaving": "contributions.position.instructed.leaving",
    "contributions.assets.instructions.withdrawn": "contributions.position.instructed.withdrawn",
    "contributions.assets.issuer_payments.describe": "contributions.pages.previews.issuer_payments.describe",
    "contributions.assets.outlook.effect": "contributions.pages.previews.outlook.effect",
    "contributions.bank.queue.other_side": "contributions.pages.previews.bank.other_side",
    "contributions.lifecycle.exits.preview": "contributions.pages.previews.exits.preview",
    "contributions.lifecycle.status.badge": "contributions.pages.membership.badge",
    "contributions.lifecycle.takeovers.preview": "contributions.pages.previews.takeovers.preview",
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
