"""Code is only ever broken in a copy, so an interrupted run cannot leave a fault in the working tree."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]


@contextmanager
def copy():
    with tempfile.TemporaryDirectory(prefix="fundadmin-mutation-") as folder:
        ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
        yield shutil.copytree(ROOT, Path(folder) / "tree", ignore=ignored)


def run(tree, module, *arguments, **variables):
    """Runs a module that imports the copy, and not the installed product. Cached bytecode could hide a change."""
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": "1"} | variables
    environment.pop("PYTEST_ADDOPTS", None)
    command = [sys.executable, "-m", module, *arguments]
    return subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
