"""The references under which payments are made."""

import re

from stdnum.iso7064 import mod_97_10


def reference(letter: str, serial: int) -> str:
    """An ISO 11649 creditor reference: its check digits catch a mistyped one."""
    body = f"{letter}{serial:08d}"
    return f"RF{mod_97_10.calc_check_digits(f'{body}RF')}{body}"


def references_in(text: str) -> list[str]:
    """Ours, wherever a bank has put spaces or line breaks into them."""
    found = re.findall("RF[0-9]{2}[BCPRT][0-9]{8}", re.sub(r"\?[0-9]{2}|[\s-]", "", text.upper()))
    return [each for each in dict.fromkeys(found) if each == reference(each[4], int(each[5:]))]
