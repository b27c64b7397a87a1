import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
        ('funds', '0001_initial'),
    ]

    operations = [
        migrations.CreateModel(
            name='PeriodicReport',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('first', models.DateField()),
                ('last', models.DateField()),
                ('figures', models.JSONField()),
                ('comment', models.TextField(blank=True)),
                ('published', models.DateTimeField(null=True)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('fund', 'first', 'last'), name='one_report_for_each_period')],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='periodicreport',
            trigger=pgtrigger.compiler.Trigger(name='published_stays', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."published" IS NOT NULL)', func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='49de7f6f17b445ae17653eb4e14c7d9fc54a9b83', operation='UPDATE OR DELETE', pgid='pgtrigger_published_stays_65076', table='reports_periodicreport', when='BEFORE')),
        ),
    ]
