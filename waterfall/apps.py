from django.apps import AppConfig


class WaterfallConfig(AppConfig):
    name = "waterfall"

    def ready(self) -> None:
        from contributions.payments import settling
        from waterfall import rebuilding
        from waterfall.pages import effects  # noqa: F401 (registers the approvals, and what their approver sees)

        settling.after_settling.append(rebuilding.on_payment)
