import backoffice.clock
import django.core.serializers.json
import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
    ]

    operations = [
        migrations.CreateModel(
            name='User',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('password', models.CharField(max_length=128, verbose_name='password')),
                ('last_login', models.DateTimeField(blank=True, null=True, verbose_name='last login')),
                ('email', models.EmailField(max_length=254, unique=True, verbose_name='E-mail')),
                ('name', models.CharField(max_length=200, verbose_name='Full name')),
                ('role', models.CharField(choices=[('operations', 'Operations'), ('board', 'Management Board'), ('member', 'Member'), ('auditor', 'Auditor'), ('administrator', 'Administrator')], max_length=20, verbose_name='Role')),
                ('language', models.CharField(choices=[('en', 'English'), ('pl', 'Polski')], default='en', max_length=5, verbose_name='Language')),
                ('is_active', models.BooleanField(default=True)),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.CreateModel(
            name='DemoMark',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('created', models.DateTimeField(default=backoffice.clock.now)),
            ],
        ),
        migrations.CreateModel(
            name='Email',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('key', models.CharField(max_length=200)),
                ('to', models.EmailField(max_length=254)),
                ('subject', models.TextField()),
                ('body', models.TextField()),
                ('created', models.DateTimeField(default=backoffice.clock.now)),
                ('next_attempt', models.DateTimeField(default=backoffice.clock.now)),
                ('attempts', models.PositiveIntegerField(default=0)),
                ('error', models.TextField(blank=True)),
                ('sent', models.DateTimeField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name='Job',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('action', models.CharField(max_length=40)),
                ('payload', models.JSONField(default=dict)),
                ('title', models.CharField(max_length=300)),
                ('back_url', models.CharField(max_length=200)),
                ('channel', models.CharField(max_length=20)),
                ('state', models.CharField(choices=[('waiting', 'Waiting'), ('done', 'Done'), ('failed', 'Failed')], db_index=True, default='waiting', max_length=10)),
                ('attempts', models.PositiveSmallIntegerField(default=0)),
                ('percent', models.PositiveSmallIntegerField(default=0)),
                ('message', models.TextField(blank=True)),
                ('result_url', models.CharField(blank=True, max_length=200)),
                ('created', models.DateTimeField(default=backoffice.clock.now)),
            ],
        ),
        migrations.CreateModel(
            name='Load',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('kind', models.CharField(max_length=30)),
                ('name', models.CharField(max_length=255)),
                ('sha256', models.CharField(db_index=True, max_length=64)),
                ('size', models.BigIntegerField()),
                ('state', models.CharField(choices=[('checking', 'Being checked'), ('ready', 'Ready to load'), ('awaiting', 'Awaiting approval'), ('loaded', 'Loaded'), ('repeated', 'Already loaded'), ('refused', 'Refused'), ('discarded', 'Discarded')], default='checking', max_length=20)),
                ('options', models.JSONField(default=dict)),
                ('report', models.JSONField(default=dict)),
                ('channel', models.CharField(max_length=20)),
                ('created', models.DateTimeField(default=backoffice.clock.now)),
            ],
        ),
        migrations.CreateModel(
            name='Request',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('action', models.CharField(max_length=40)),
                ('title', models.JSONField()),
                ('payload', models.JSONField()),
                ('key', models.CharField(max_length=200)),
                ('reason', models.TextField(blank=True)),
                ('role', models.CharField(choices=[('operations', 'Operations'), ('board', 'Management Board'), ('member', 'Member'), ('auditor', 'Auditor'), ('administrator', 'Administrator')], max_length=20)),
                ('channel', models.CharField(max_length=20)),
                ('created', models.DateTimeField(default=backoffice.clock.now)),
                ('state', models.CharField(choices=[('pending', 'Awaiting approval'), ('approved', 'Approved'), ('rejected', 'Rejected'), ('withdrawn', 'Withdrawn')], db_index=True, default='pending', max_length=10)),
                ('decided', models.DateTimeField(null=True)),
                ('comment', models.TextField(blank=True)),
                ('result_url', models.CharField(blank=True, max_length=200)),
            ],
        ),
        migrations.CreateModel(
            name='StoredFile',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('sha256', models.CharField(max_length=64, unique=True)),
                ('size', models.BigIntegerField()),
                ('packed', models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name='Submission',
            fields=[
                ('token', models.CharField(max_length=200, primary_key=True, serialize=False)),
                ('outcome', models.JSONField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name='Token',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('name', models.CharField(max_length=100)),
                ('digest', models.CharField(max_length=64, unique=True)),
                ('created', models.DateTimeField(default=backoffice.clock.now)),
                ('revoked', models.DateTimeField(null=True)),
                ('used', models.DateTimeField(null=True)),
                ('requests', models.PositiveIntegerField(default=0)),
            ],
        ),
        migrations.CreateModel(
            name='AuditEvent',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('time', models.DateTimeField(db_index=True, default=backoffice.clock.now)),
                ('channel', models.CharField(max_length=20)),
                ('action', models.CharField(db_index=True, max_length=100)),
                ('object_type', models.CharField(max_length=60)),
                ('object_id', models.CharField(max_length=40)),
                ('object_text', models.TextField()),
                ('object_url', models.CharField(blank=True, max_length=200)),
                ('before', models.JSONField(default=dict, encoder=django.core.serializers.json.DjangoJSONEncoder)),
                ('after', models.JSONField(default=dict, encoder=django.core.serializers.json.DjangoJSONEncoder)),
                ('user', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL)),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='demomark',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='98d9b7e23e4ff5258b43de5bb4b80361b36e6406', operation='UPDATE', pgid='pgtrigger_no_update_273cd', table='backoffice_demomark', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='demomark',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='30c8174d0572e319c147fe81c54cc5de01358390', operation='DELETE', pgid='pgtrigger_no_delete_9ccf0', table='backoffice_demomark', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='demomark',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='8ef93f2d05329a024ff0703d6852c236d2e1f1f9', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_b2280', table='backoffice_demomark', when='BEFORE')),
        ),
        migrations.AddIndex(
            model_name='email',
            index=models.Index(condition=models.Q(('sent', None)), fields=['next_attempt'], name='unsent_emails'),
        ),
        migrations.AddConstraint(
            model_name='email',
            constraint=models.UniqueConstraint(fields=('key', 'to'), name='one_email_for_each_event'),
        ),
        migrations.AddField(
            model_name='job',
            name='user',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL),
        ),
        migrations.CreateModel(
            name='PendingFile',
            fields=[
                ('load', models.OneToOneField(on_delete=django.db.models.deletion.CASCADE, primary_key=True, related_name='pending', serialize=False, to='backoffice.load')),
                ('packed', models.BinaryField()),
            ],
        ),
        migrations.AddField(
            model_name='load',
            name='user',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL),
        ),
        migrations.AddField(
            model_name='request',
            name='decided_by',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL),
        ),
        migrations.AddField(
            model_name='request',
            name='requested_by',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='storedfile',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='de41a2eeb7a8a23c156e97e31059ff9741025a59', operation='UPDATE', pgid='pgtrigger_no_update_62d8d', table='backoffice_storedfile', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='storedfile',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='6ddc015a28be16ca54336015ea8b76295a82d15b', operation='DELETE', pgid='pgtrigger_no_delete_a2af2', table='backoffice_storedfile', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='storedfile',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='d54b1cf971f231976ba779669977666481dc6385', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_b71a7', table='backoffice_storedfile', when='BEFORE')),
        ),
        migrations.AddField(
            model_name='token',
            name='user',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='tokens', to=settings.AUTH_USER_MODEL),
        ),
        migrations.AddIndex(
            model_name='auditevent',
            index=models.Index(fields=['object_type', 'object_id'], name='backoffice__object__9fb8d2_idx'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='auditevent',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='68d2e29908240b9a1521e62c7dc7ff1d892fd8f0', operation='UPDATE', pgid='pgtrigger_no_update_fac77', table='backoffice_auditevent', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='auditevent',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='123f4ea45600fbd39b18425637f2c72b381e9c58', operation='DELETE', pgid='pgtrigger_no_delete_0f468', table='backoffice_auditevent', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='auditevent',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='938a075f250e53e66bfbaac5f6e046a32b37c6b1', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_3d447', table='backoffice_auditevent', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='load',
            trigger=pgtrigger.compiler.Trigger(name='loaded_stays', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."state" = \'loaded\')', func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='a3f22acccc0eab9453dfec06c2d4df28071dd778', operation='UPDATE OR DELETE', pgid='pgtrigger_loaded_stays_31de5', table='backoffice_load', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='request',
            constraint=models.UniqueConstraint(condition=models.Q(('state', 'pending')), fields=('key',), name='one_pending_request'),
        ),
        migrations.AddConstraint(
            model_name='request',
            constraint=models.CheckConstraint(condition=models.Q(('decided_by', models.F('requested_by')), ('state', 'approved'), _negated=True), name='two_people'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='request',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."action" IS DISTINCT FROM (NEW."action") OR OLD."channel" IS DISTINCT FROM (NEW."channel") OR OLD."created" IS DISTINCT FROM (NEW."created") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."key" IS DISTINCT FROM (NEW."key") OR OLD."payload" IS DISTINCT FROM (NEW."payload") OR OLD."reason" IS DISTINCT FROM (NEW."reason") OR OLD."requested_by_id" IS DISTINCT FROM (NEW."requested_by_id") OR OLD."role" IS DISTINCT FROM (NEW."role") OR OLD."title" IS DISTINCT FROM (NEW."title"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='8ee22a3b27ce9c2bc486c7501c82c5c49f57eef4', operation='UPDATE', pgid='pgtrigger_no_update_1a4a1', table='backoffice_request', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='request',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='697efc6fdd9686a17c1b19e0b9393945aab79ce5', operation='DELETE', pgid='pgtrigger_no_delete_51f84', table='backoffice_request', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='request',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='84af5d9d88777e6c2e792c09623e33ab52956e2d', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_0b72f', table='backoffice_request', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='request',
            trigger=pgtrigger.compiler.Trigger(name='decided_stays', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (NOT (OLD."state" = \'pending\'))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='c846bd7ab96020d043e0362c75353bc707177181', operation='UPDATE', pgid='pgtrigger_decided_stays_f1c81', table='backoffice_request', when='BEFORE')),
        ),
    ]
