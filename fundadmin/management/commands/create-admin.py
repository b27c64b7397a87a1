from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.core.validators import validate_email

from backoffice import commands
from backoffice.errors import Refusal
from backoffice.models import Role, User
from participants import users


class Command(commands.Command):
    help = (
        "Makes an administrator, and prints the link that sets their password. For one who exists, prints a new link."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email", metavar="EMAIL")
        parser.add_argument("name", metavar="NAME", nargs="?", default="Administrator")

    def handle(self, *args: Any, email: str, name: str, **options: Any) -> None:
        try:
            validate_email(email)
        except ValidationError:
            raise Refusal(f"{email} is not an e-mail address.") from None
        known = User.objects.filter(email=email.lower(), role=Role.ADMINISTRATOR, is_active=True).first()
        user = known or users.create(email=email, name=name[:200], role=Role.ADMINISTRATOR, by=None)
        self.tell("With the server running, open this link within three days. FUNDADMIN_URL sets its address.")
        self.stdout.write(settings.SITE_URL + users.password_link(user))
