"""What keeps one bad file from stopping everything."""

import os
import signal

import pytest

from backoffice.intake import inbox, uploads
from backoffice.jobs import MAX_ATTEMPTS


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_an_inbox_file_that_kills_the_worker_each_time_is_refused(db, settings, tmp_path, monkeypatch):
    settings.INBOX_DIR = tmp_path
    monkeypatch.setattr(inbox, "QUIET_SECONDS", -1)
    (tmp_path / "fx.csv").write_text("date,currency,rate\n2025-07-01,EUR,4.25\n")
    for _attempt in range(MAX_ATTEMPTS):
        if not (child := os.fork()):
            try:
                monkeypatch.setattr(uploads, "deliver", lambda **file: os.kill(os.getpid(), signal.SIGKILL))
                inbox.collect()
            finally:
                os._exit(1)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    inbox.collect()
    assert [path.name for path in tmp_path.iterdir()] == ["refused"]
    assert "worker stopped each time" in next(tmp_path.glob("refused/*.txt")).read_text()
