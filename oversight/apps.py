from django.apps import AppConfig


class OversightConfig(AppConfig):
    name = "oversight"

    def ready(self) -> None:
        from backoffice import approvals
        from backoffice.intake import kinds
        from funds import resolutions
        from oversight import capital, trials
        from oversight.pages import groups, limits  # noqa: F401 (groups describes its approval)
        from oversight.pages import resolutions as verdicts

        kinds.register(capital.EXPOSURE_AT_DEFAULT)
        approvals.cautions.append(trials.cautions)
        resolutions.before_adoption.append(trials.keep)
        resolutions.reviews.insert(0, verdicts.as_adopted)
        resolutions.previews.insert(0, verdicts.preview)
        resolutions.previews.append(limits.preview)
