from typing import Any

from backoffice.formats import fill


class Refusal(Exception):
    """Something the rules or the data do not allow. Its message is shown to the user as it is."""

    def __init__(self, message: Any, /, **values: Any) -> None:
        super().__init__(fill(message, **values))
