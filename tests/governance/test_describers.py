import subprocess
import sys

START_UP = """
import django
django.setup()

from backoffice import approvals
from django.urls import reverse
from waterfall.steps import Step

described = {name for name, each in approvals._known.items() if each.describe is not approvals._undescribed}
assert described and Step._describe
reverse("home")
print(*sorted(approvals._known.keys() - described))
"""


def test_start_up_alone_gives_every_approval_its_describer():
    """In a process of its own, since other tests import pages that a worker or a command never does."""
    done = subprocess.run([sys.executable, "-c", START_UP], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (0, []), done.stderr
