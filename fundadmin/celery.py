"""The worker's tasks and the scheduler's one entry: a frequent tick that asks the database what is due."""

import os

from celery import Celery
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "fundadmin.settings")

app = Celery("fundadmin")
app.set_default()
app.conf.update(
    broker_url=settings.CELERY_BROKER_URL or "memory://",
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    broker_transport_options={"socket_connect_timeout": 2, "socket_timeout": 2, "max_retries": 0},
    task_ignore_result=True,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
    worker_redirect_stdouts=False,  # It would log a crash a character at a time.
    beat_schedule={
        "tick": {
            "task": "fundadmin.tick",
            "schedule": settings.TICK_SECONDS,
            "options": {"expires": settings.TICK_SECONDS * 3},
        }
    },
)
if settings.CELERY_BROKER_URL.startswith("filesystem:"):
    _queue = str(settings.DATA_DIR / "queue")
    app.conf.broker_transport_options = dict.fromkeys(("data_folder_in", "data_folder_out", "control_folder"), _queue)


@app.task(name="fundadmin.tick")
def tick() -> None:
    from fundadmin import duties

    duties.tick()


@app.task(name="fundadmin.run_job")
def run_job(job_id: int) -> None:
    from backoffice import jobs

    jobs.run(job_id)


@app.task(name="fundadmin.send_mail")
def send_mail() -> None:
    from backoffice import outbox

    outbox.send_due()
