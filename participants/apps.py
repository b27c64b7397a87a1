from django.apps import AppConfig


class ParticipantsConfig(AppConfig):
    name = "participants"

    def ready(self) -> None:
        from backoffice import approvals
        from backoffice.intake import kinds
        from backoffice.models import Role
        from funds import decisions
        from participants import bank_accounts, files, notices, roster, second_approver, securities_accounts, users  # noqa: F401 (some only register approvals)

        kinds.register(files.MEMBERS)
        decisions.subjects["member"] = roster.member_choices
        decisions.after_adoption.append(notices.announce)
        approvals.colleagues[Role.MEMBER] = users.colleagues
