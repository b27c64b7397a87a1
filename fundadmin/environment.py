"""What the environment says, before Django is set up."""

import os
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

import platformdirs

_MAIL_PORTS = {"smtp": 25, "smtp+tls": 25, "smtps": 465}


def default_data_dir() -> Path:
    return platformdirs.user_data_path("fundadmin")


def data_dir() -> Path:
    return Path(os.environ.get("FUNDADMIN_DATA") or default_data_dir()).expanduser().resolve()


def flag(name: str) -> bool:
    return os.environ.get(name, "").lower() in ("1", "true", "yes")


@dataclass(frozen=True)
class MailServer:
    scheme: str = ""
    host: str = ""
    port: int = 25
    user: str = ""
    password: str = ""


def mail_server() -> MailServer:
    """One with no host if none is set. The error does not repeat the address, which may hold a password."""
    if not (address := os.environ.get("FUNDADMIN_SMTP_URL")):
        return MailServer()
    with suppress(ValueError):
        url = urlsplit(address)
        if url.scheme in _MAIL_PORTS and url.hostname and not (url.fragment or url.query or url.path.strip("/")):
            port = url.port or _MAIL_PORTS[url.scheme]
            return MailServer(url.scheme, url.hostname, port, unquote(url.username or ""), unquote(url.password or ""))
    raise ValueError(
        "FUNDADMIN_SMTP_URL must be smtp://, smtp+tls:// or smtps:// and then user:password@host:port. "
        "In a password, write # as %23, ? as %3F and / as %2F."
    )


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
