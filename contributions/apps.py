from django.apps import AppConfig


class ContributionsConfig(AppConfig):
    name = "contributions"

    def ready(self) -> None:
        from backoffice import jobs
        from backoffice.intake import kinds
        from contributions import fund_values, movements, stress
        from contributions.runs import schedule

        kinds.register(stress.STRESS, movements.MOVEMENTS, fund_values.FUND_VALUES)
        jobs.register("run_now", schedule.run_now)
