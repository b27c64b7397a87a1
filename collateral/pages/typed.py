"""What is typed becomes a file, so it meets the same checks and leaves the same record."""

from collections.abc import Sequence

from backoffice.errors import Refusal
from backoffice.intake import uploads
from backoffice.intake.columns import Options
from backoffice.intake.kinds import Kind
from backoffice.intake.report import Report
from backoffice.models import Load, User
from backoffice.ui import exports
from backoffice.ui.blocks import Grid


def typed_file(kind: Kind, header: Sequence[str], rows: Sequence[Sequence[object]], *, by: User) -> Load:
    content, options = exports.as_csv([Grid("", header, rows)]), Options(decimal=".", again=True)
    load = uploads.receive(kind=kind, name=f"{kind.name}-by-hand.csv", data=content, options=options, by=by)
    uploads.check(load_id=load.pk, by=by)
    load.refresh_from_db()
    if load.state == Load.State.REFUSED:
        raise Refusal(" ".join(each.cause for each in Report.restored(load.report).problems))
    return load
