from django.db import migrations

# The approved requests say which coupon or redemption each stored entry was.
_FILL = """
    INSERT INTO contributions_issuerpayment (entry_id, instrument_id, record_date, per_bond)
    SELECT DISTINCT ON (entry.id)
        entry.id, payload -> 'instrument' ->> 2, (payload -> 'record_date' ->> 1)::date,
        (payload -> 'per_bond' ->> 1)::numeric
    FROM backoffice_request AS request
    JOIN collateral_entry AS entry ON entry.key = request.action || ':' || (payload -> 'reference' ->> 1)
    WHERE request.action IN ('coupon', 'redemption') AND request.state = 'approved'
"""


class Migration(migrations.Migration):
    dependencies = [("contributions", "0007_ways_back")]
    operations = [migrations.RunSQL(_FILL)]
