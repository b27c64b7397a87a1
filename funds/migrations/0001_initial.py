import backoffice.clock
import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
        ('backoffice', '0001_initial'),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name='Fund',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('code', models.CharField(max_length=16, unique=True)),
                ('name', models.CharField(max_length=200)),
                ('rulebooks', models.JSONField(default=dict)),
                ('established', models.BooleanField(default=True)),
            ],
            options={
                'ordering': ['id'],
            },
        ),
        migrations.CreateModel(
            name='InputChange',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('since', models.DateField()),
                ('cause', models.JSONField()),
                ('created', models.DateTimeField(default=backoffice.clock.now)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
            ],
        ),
        migrations.CreateModel(
            name='Resolution',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('number', models.CharField(max_length=40)),
                ('title', models.CharField(blank=True, max_length=200)),
                ('adopted', models.DateField()),
                ('legal_basis', models.CharField(blank=True, max_length=200)),
                ('state', models.CharField(choices=[('draft', 'Draft'), ('proposed', 'Awaiting adoption'), ('adopted', 'Adopted'), ('rejected', 'Rejected')], default='draft', max_length=10)),
                ('decided', models.DateTimeField(null=True)),
                ('authors', models.ManyToManyField(related_name='+', to=settings.AUTH_USER_MODEL)),
                ('decided_by', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL)),
                ('document', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='backoffice.storedfile', to_field='sha256')),
                ('load', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='backoffice.load')),
            ],
        ),
        migrations.CreateModel(
            name='Decision',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('parameter', models.CharField(max_length=40)),
                ('value', models.TextField(blank=True)),
                ('valid_from', models.DateField()),
                ('valid_to', models.DateField(null=True)),
                ('subject', models.CharField(blank=True, max_length=16)),
                ('authorisation', models.CharField(blank=True, max_length=200)),
                ('revokes', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='revocations', to='funds.decision')),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='decisions', to='funds.fund')),
                ('resolution', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='decisions', to='funds.resolution')),
            ],
            options={
                'ordering': ['id'],
            },
        ),
        migrations.CreateModel(
            name='SupervisoryNotice',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('date', models.DateField()),
                ('reference', models.CharField(max_length=200)),
                ('resolution', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, related_name='supervisory_notice', to='funds.resolution')),
            ],
        ),
        migrations.AddConstraint(
            model_name='resolution',
            constraint=models.UniqueConstraint(condition=models.Q(('state', 'rejected'), _negated=True), fields=('number',), name='one_of_each_number'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='resolution',
            trigger=pgtrigger.compiler.Trigger(name='adopted_stays', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."state" = \'adopted\')', func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='35f1e33fff9e8cb428e1722a238a3c432bc0c030', operation='UPDATE OR DELETE', pgid='pgtrigger_adopted_stays_c49dd', table='funds_resolution', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='resolution',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='1d3c213a94377e4d54a6cf52bf8df5701df19949', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_82cfe', table='funds_resolution', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='decision',
            trigger=pgtrigger.compiler.Trigger(name='adopted_stays', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n                    IF EXISTS (SELECT 1 FROM funds_resolution\n                               WHERE id IN (OLD.resolution_id, NEW.resolution_id) AND state = 'adopted') THEN\n                        RAISE EXCEPTION 'An adopted resolution cannot be changed';\n                    END IF;\n                    RETURN COALESCE(NEW, OLD);\n                ", hash='9b04d02859f27e44609aea604e9684d900262aa5', operation='INSERT OR UPDATE OR DELETE', pgid='pgtrigger_adopted_stays_e0aac', table='funds_decision', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='decision',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='4ae8ea207da4c82ae7c705c7dcaadb3d7f7e3c5c', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_3ce57', table='funds_decision', when='BEFORE')),
        ),
    ]
