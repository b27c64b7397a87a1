from django.apps import AppConfig


class ReportsConfig(AppConfig):
    name = "reports"

    def ready(self) -> None:
        from contributions.runs import publish
        from funds import resolutions
        from reports import alerts, impact, periodic  # noqa: F401 (periodic registers its approval)

        resolutions.previews.append(impact.preview)
        publish.after_publishing.append(alerts.announce)
