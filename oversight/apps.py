from django.apps import AppConfig


class OversightConfig(AppConfig):
    name = "oversight"

    def ready(self) -> None:
        from funds import resolutions
        from oversight.pages import limits

        resolutions.previews.append(limits.preview)
