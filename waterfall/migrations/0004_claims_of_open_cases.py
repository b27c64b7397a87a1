from django.db import migrations
from django.db.models import Max, Sum


def complete_claims(apps, schema_editor):
    """A case's claims say what it has kept in members' requirements, and which takeovers they allow for."""
    claims, takeovers = apps.get_model("waterfall", "Claim").objects, apps.get_model("contributions", "Takeover").objects
    kept = apps.get_model("contributions", "Earmark").objects.filter(kind="kept")
    for part in apps.get_model("waterfall", "Part").objects.all():
        calls = part.calls.filter(obligation__kind="additional", obligation__membership__in=kept.values("membership"))
        spent = dict(part.draws.filter(layer="additional").values_list("membership").annotate(Sum("amount")))
        for membership, called in calls.values_list("obligation__membership").annotate(Sum("obligation__amount")):
            claim, _new = claims.get_or_create(part=part, membership_id=membership)
            claims.filter(pk=claim.pk).update(kept=called - spent.get(membership, 0))
        drawn = part.draws.filter(layer="members").aggregate(last=Max("entry", default=0))["last"]
        earlier = takeovers.filter(last_entry__lt=drawn).aggregate(last=Max("id", default=0))["last"]
        claims.filter(part=part).update(last_takeover=earlier)


class Migration(migrations.Migration):
    dependencies = [("waterfall", "0003_defaults_worked_out_whole"), ("contributions", "0006_place_takeovers")]
    operations = [migrations.RunPython(complete_claims)]
