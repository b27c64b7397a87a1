from django.db import migrations

# Says of each stored takeover what it was a part of, and where the books stood before it.
_PLACE = """
    ALTER TABLE contributions_takeover DISABLE TRIGGER USER;
    UPDATE contributions_takeover AS takeover SET
        out_of = coalesce((
            SELECT (stored -> 'requirement' ->> 'updated')::numeric FROM contributions_line
            WHERE membership_id = takeover.source_id AND date < takeover.day ORDER BY date DESC, id DESC LIMIT 1
        ), 0),
        last_entry = coalesce((SELECT id - 1 FROM collateral_entry WHERE key = 'takeover:' || takeover.id), 0),
        last_obligation = coalesce((
            SELECT max(id) FROM contributions_obligation
            WHERE issued < (SELECT recorded FROM collateral_entry WHERE key = 'takeover:' || takeover.id)
        ), 0);
    ALTER TABLE contributions_takeover ENABLE TRIGGER USER;
"""


class Migration(migrations.Migration):
    dependencies = [("contributions", "0005_defaults_worked_out_whole")]
    operations = [migrations.RunSQL(_PLACE)]
