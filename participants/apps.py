from django.apps import AppConfig


class ParticipantsConfig(AppConfig):
    name = "participants"

    def ready(self) -> None:
        from backoffice.intake import kinds
        from funds import decisions
        from participants import files, roster

        kinds.register(files.MEMBERS)
        decisions.subjects["member"] = roster.member_choices
