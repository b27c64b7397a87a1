from django.apps import AppConfig


class WaterfallConfig(AppConfig):
    name = "waterfall"

    def ready(self) -> None:
        from contributions.payments import settling
        from waterfall import cases, rebuilding  # noqa: F401 (cases registers its approvals)

        settling.after_settling.append(rebuilding.on_payment)
