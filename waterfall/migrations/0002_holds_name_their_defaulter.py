from django.db import migrations


def name_defaulters(apps, schema_editor):
    for hold, member in apps.get_model("waterfall", "Part").objects.values_list("hold", "case__member"):
        apps.get_model("contributions", "Hold").objects.filter(pk=hold).update(defaulter=member)


class Migration(migrations.Migration):
    dependencies = [("waterfall", "0001_initial"), ("contributions", "0002_payments_in_flight")]
    operations = [migrations.RunPython(name_defaulters)]
