"""Breaks rules one at a time by replacing their text, and requires a named test to fail for each."""

from dataclasses import dataclass
from importlib.util import cache_from_source
from pathlib import Path

from tests.mutation import forking

CRASHES = ("AttributeError", "ImportError", "NameError", "TypeError", "UnboundLocalError")
"""These say that the replacement is not working code, and nothing about the rule."""


@dataclass(frozen=True)
class Break:
    rule: str
    path: str
    text: str
    """It occurs exactly once in that file."""
    replacement: str
    test: str

    def applied_to(self, source):
        if (count := source.count(self.text)) != 1:
            raise ValueError(f"{self.path} has this {count} times, and not once: {self.text}")
        return source.replace(self.text, self.replacement)


def _write(file, source):
    """Bytecode is matched to its source by size and whole seconds, so it could hide the change."""
    file.write_text(source, "utf-8")
    Path(cache_from_source(file)).unlink(missing_ok=True)


def _try(tree, run, each):
    """Whether the test noticed, and how. One that could not be set up has not noticed anything."""
    file = tree / each.path
    source = file.read_text("utf-8")
    _write(file, each.applied_to(source))
    failures = run("-x", each.test)
    _write(file, source)
    if not failures:
        return False, f"{each.test} passes"
    _test, phase, exception, message = failures[0]
    if phase == "setup" or exception in (*CRASHES, "Skipped"):
        return False, f"{exception} in the test's {phase}: {message}"
    return True, f"{exception}: {message[:120]}"


def check(tree, name, table):
    """Prints what became of each break, and returns whether all were caught."""
    caught = 0
    with forking.runner(tree) as run:
        unsound = run(*dict.fromkeys(each.test for each in table))
        for each in table:
            if own := [failure for failure in unsound if failure[0].startswith(each.test)]:
                noticed, how = False, "{} fails in its {} with nothing broken, {}: {}".format(*own[0])
            else:
                noticed, how = _try(tree, run, each)
            caught += noticed
            print(f"  {'caught' if noticed else 'NOT CAUGHT'}: {each.rule} ({how})")
    print(f"{name}: {caught} of {len(table)} caught; all must be")
    return caught == len(table)
