from django.apps import AppConfig


class BackofficeConfig(AppConfig):
    name = "backoffice"

    def ready(self) -> None:
        from backoffice import accounts, jobs
        from backoffice.intake import uploads

        accounts.connect_signals()
        for name, step in uploads.STEPS.items():
            jobs.register(name, step)
