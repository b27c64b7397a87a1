"""Has Cosmic Ray change a module one operator at a time, and counts the changes that the module's tests notice."""

import json
import shlex
import sys
import tomllib

from tests.mutation import scratch

SETTINGS = tomllib.loads((scratch.ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["mutation"]
# Django and the other plugins would take several times as long to start as these tests take to run.
PYTEST = [sys.executable, "-m", "pytest", "-xq", "--tb=line", "--assert=plain", "--noconftest"]


def _tool(tree, module, *arguments):
    done = scratch.run(tree, f"cosmic_ray.{module}", *arguments, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    if done.returncode:
        sys.exit(f"Cosmic Ray failed at {' '.join(arguments)}:\n{done.stdout}{done.stderr}")
    return done.stdout


def _try_all(tree, module, tests):
    """Yields each mutation with its result."""
    from cosmic_ray.config import serialize_config

    config, session = "cosmic-ray.toml", module.replace("/", "-") + ".sqlite"
    own = {"module-path": module, "test-command": shlex.join([*PYTEST, tests])}
    (tree / config).write_text(serialize_config(SETTINGS["cosmic-ray"] | own), "utf-8")
    _tool(tree, "cli", "baseline", config)
    _tool(tree, "cli", "init", config, session)
    _tool(tree, "tools.filters.operators_filter", session, config)
    _tool(tree, "cli", "exec", config, session)
    for item, result in map(json.loads, _tool(tree, "cli", "dump", session).splitlines()):
        if result["worker_outcome"] != "skipped":
            yield item["mutations"][0], result


def _is_caught(result):
    """Cosmic Ray's own rate also counts mutants that were skipped, timed out or could not be tried."""
    return result["test_outcome"] == "killed" and result["output"] != "timeout"


def _share(name, caught, tried):
    return f"{name}: {caught} of {tried} mutants caught, {caught / tried:.1%}"


def check(tree):
    """Prints the survivors and the share caught, and returns whether that is enough."""
    caught = tried = 0
    for module, tests in SETTINGS["modules"].items():
        results = sorted(_try_all(tree, module, tests), key=lambda pair: pair[0]["start_pos"])
        survivors = [(mutation, result) for mutation, result in results if not _is_caught(result)]
        print(_share(module, len(results) - len(survivors), len(results)))
        for mutation, result in survivors:
            added = [line[1:].strip() for line in (result["diff"] or "").splitlines() if line[:2] in ("+ ", "+@")]
            why = "" if result["test_outcome"] == "survived" else " (its tests did not finish)"
            print(f"  line {mutation['start_pos'][0]}{why}: {' '.join(added) or mutation['operator_name']}")
        caught, tried = caught + len(results) - len(survivors), tried + len(results)
    print(f"{_share('In all', caught, tried)}; at least {SETTINGS['fail-under']}% must be")
    return 100 * caught >= SETTINGS["fail-under"] * tried
