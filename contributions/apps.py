from django.apps import AppConfig


class ContributionsConfig(AppConfig):
    name = "contributions"

    def ready(self) -> None:
        from backoffice import jobs
        from backoffice.intake import kinds
        from contributions import fund_values, manual, movements, stress  # noqa: F401 (they register their approvals)
        from contributions.runs import corrections, schedule
        from funds import decisions

        kinds.register(stress.STRESS, movements.MOVEMENTS, fund_values.FUND_VALUES)
        jobs.register("run_now", schedule.run_now)
        decisions.checks.append(corrections.check_decision)
