from django.apps import AppConfig


class ParticipantsConfig(AppConfig):
    name = "participants"

    def ready(self) -> None:
        from backoffice.intake import kinds
        from funds import decisions
        from participants import bank_accounts, files, notices, roster  # noqa: F401 (registers its approval)

        kinds.register(files.MEMBERS)
        decisions.subjects["member"] = roster.member_choices
        decisions.after_adoption.append(notices.announce)
