"""Logs as one JSON object a line."""

import json
import logging
import os
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from gunicorn import glogging

requests = logging.getLogger("fundadmin.requests")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class WebServerLogger(glogging.Logger):
    """Gunicorn's own messages, such as a process that it had to replace, come before Django's settings apply."""

    def setup(self, cfg: Any) -> None:
        super().setup(cfg)
        if os.environ.get("FUNDADMIN_LOG") == "json":
            for handler in self.error_log.handlers:
                handler.setFormatter(JsonFormatter())


def log_requests(get_response: Callable[[HttpRequest], HttpResponseBase]) -> Callable[[HttpRequest], HttpResponseBase]:
    """By route, because an address can hold a password link's secret."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        start = time.perf_counter()
        response = get_response(request)
        if requests.isEnabledFor(logging.INFO):
            fields = {
                "method": request.method,
                "route": request.resolver_match and request.resolver_match.view_name,
                "status": response.status_code,
                "milliseconds": round(1000 * (time.perf_counter() - start)),
            }
            requests.info("request", extra={"fields": fields})
        return response

    return middleware
