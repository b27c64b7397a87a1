from django.apps import AppConfig


class ReportsConfig(AppConfig):
    name = "reports"

    def ready(self) -> None:
        from funds import resolutions
        from reports import impact

        resolutions.previews.append(impact.preview)
