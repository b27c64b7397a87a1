"""What the environment says, before Django is set up."""

import os
import secrets
from pathlib import Path

import platformdirs


def default_data_dir() -> Path:
    return platformdirs.user_data_path("fundadmin")


def data_dir() -> Path:
    return Path(os.environ.get("FUNDADMIN_DATA") or default_data_dir()).expanduser().resolve()


def flag(name: str) -> bool:
    return os.environ.get(name, "").lower() in ("1", "true", "yes")


def provide_secret_key() -> None:
    """Generates a key on first use and keeps it in the data folder, unless the environment has one."""
    if os.environ.get("FUNDADMIN_SECRET_KEY"):
        return
    path = data_dir() / "secret-key"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.touch(0o600)
        draft.write_text(secrets.token_urlsafe(50))
        try:
            os.link(draft, path)
        except FileExistsError:
            pass  # Another command was first; its key stands.
        finally:
            draft.unlink()
    os.environ["FUNDADMIN_SECRET_KEY"] = path.read_text().strip()
