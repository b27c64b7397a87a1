"""Breaks rules one at a time by replacing their text, and requires a named test to fail for each."""

import sys
from dataclasses import dataclass
from xml.etree import ElementTree

from tests.mutation import scratch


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


def _failure(tree, test):
    """Why the test failed, if it did. One that could not be collected or set up has not noticed anything."""
    report = tree / "report.xml"
    report.unlink(missing_ok=True)
    done = scratch.run(tree, "pytest", "-xq", f"--junit-xml={report}", test)
    failure = ElementTree.parse(report).find(".//failure") if done.returncode == 1 and report.exists() else None
    if failure is None and done.returncode:
        sys.exit(f"{test} could not be run:\n{done.stdout}{done.stderr}")
    return None if failure is None else failure.get("message").splitlines()[0]


def check(tree, name, table):
    """Prints what became of each break, and returns whether all were caught."""
    if (done := scratch.run(tree, "pytest", "-q", *dict.fromkeys(each.test for each in table))).returncode:
        sys.exit(f"The tests of {name} fail with nothing broken:\n{done.stdout}{done.stderr}")
    caught = 0
    for each in table:
        file = tree / each.path
        source = file.read_text("utf-8")
        file.write_text(each.applied_to(source), "utf-8")
        failure = _failure(tree, each.test)
        file.write_text(source, "utf-8")
        caught += failure is not None
        print(f"  caught: {each.rule} ({failure})" if failure else f"  NOT CAUGHT: {each.rule} ({each.test} passes)")
    print(f"{name}: {caught} of {len(table)} caught; all must be")
    return caught == len(table)
