from django.apps import AppConfig


class ReportsConfig(AppConfig):
    name = "reports"

    def ready(self) -> None:
        from backoffice import approvals
        from collateral.pages import register
        from contributions.runs import publish
        from funds import decisions, resolutions
        from reports import alerts, impact, periodic, resolution_notices, stakes  # noqa: F401 (periodic registers its approval)
        from reports.pages import entry_cases, workbook  # noqa: F401 (workbook describes its approval)

        register.origins.append(entry_cases.of_entry)
        resolutions.previews.append(impact.preview)
        resolutions.before_adoption.append(impact.keep)
        resolutions.reviews.append(impact.as_adopted)
        decisions.after_adoption.append(resolution_notices.announce)
        approvals.stakes.append(stakes.of)
        publish.after_publishing.append(alerts.announce)
