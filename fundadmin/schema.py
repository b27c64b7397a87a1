"""A new database gets today's schema in one step. Replaying every migration gives the same, several times slower."""

import pgtrigger
from django.apps import apps
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor


@transaction.atomic
def create(executor: MigrationExecutor) -> None:
    with connection.schema_editor() as editor:
        for model in apps.get_models():
            editor.create_model(model)
    pgtrigger.install()
    for app, name in executor.loader.disk_migrations:
        executor.recorder.record_applied(app, name)
