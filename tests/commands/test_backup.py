"""Backup and restore, between real installations."""

from pathlib import Path

from fundadmin.embedded import Postgres
from tests import world
from tests.commands.test_serve import run, started

CASE = world.CASES / "lending"
EXPECTED = (CASE / "expected" / "update.csv").read_text()
FIRST, LAST = (EXPECTED.splitlines()[index][:10] for index in (1, -1))
UPDATE = ("update", "LENDING", FIRST, "--through", LAST, "--format", "csv")


def refusal(folder, *arguments):
    with started(folder, *arguments) as process:
        _out, err = process.communicate(timeout=120)
    assert process.returncode == 1 and "Traceback" not in err
    return err


def test_a_restored_installation_gives_the_same_statements_and_verifies(data_folder):
    old, new, file = data_folder / "old", data_folder / "new", data_folder / "backup.dump"
    with Postgres(old).running(), Postgres(new).running():
        run(old, "load", CASE / "input")
        run(old, *UPDATE)
        run(old, "backup", file)
        assert file.stat().st_mode & 0o077 == 0
        assert "not empty" in refusal(old, "restore", file)

        (cut := data_folder / "cut.dump").write_bytes(file.read_bytes()[:-2000])
        assert "failed" in refusal(new, "restore", cut)
        assert "not a backup" in refusal(new, "restore", CASE / "input" / "fx.csv")
        assert run(new, "verify").startswith("OK: 0 entries and 0 runs")

        run(new, "restore", file)
        assert run(new, "verify") == run(old, "verify")
        assert run(new, *UPDATE) == EXPECTED


def test_the_stored_dump_is_migrated_and_opens_whole(data_folder):
    """The dump is never made anew: it stands for data that users already have."""
    with Postgres(data_folder).running():
        run(data_folder, "restore", Path(__file__).parents[1] / "fixtures" / "installation.dump")
        assert run(data_folder, "verify").startswith("OK: 299 entries and 45 runs")
        script = "from tests.simulation.installation import open_everything; open_everything()"
        assert int(run(data_folder, "shell", "-v0", "-c", script)) >= 30
