import backoffice.clock
import backoffice.db
import django.db.models.deletion
import djmoney.models.fields
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
        ('backoffice', '0001_initial'),
        ('funds', '0001_initial'),
    ]

    operations = [
        migrations.CreateModel(
            name='Member',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('lei', models.CharField(max_length=20, unique=True)),
                ('name', models.CharField(max_length=200)),
                ('country', models.CharField(max_length=2)),
                ('settlement_agent', models.CharField(blank=True, max_length=200)),
                ('collateral_agent', models.CharField(blank=True, max_length=200)),
            ],
            options={
                'ordering': ['name'],
            },
        ),
        migrations.CreateModel(
            name='InstitutionCode',
            fields=[
                ('code', models.CharField(max_length=16, primary_key=True, serialize=False)),
                ('member', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='codes', to='participants.member')),
            ],
            options={
                'ordering': ['code'],
            },
        ),
        migrations.CreateModel(
            name='Membership',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('code', models.CharField(max_length=16)),
                ('start_date', models.DateField()),
                ('end_date', models.DateField(null=True)),
                ('activity', models.PositiveSmallIntegerField(null=True)),
                ('pays_through', models.CharField(blank=True, max_length=16)),
                ('updated_amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3, null=True)),
                ('updated_amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18, null=True)),
                ('admitted', models.BooleanField(default=True)),
                ('declaration', models.CharField(blank=True, max_length=200)),
                ('defaulted_on', models.DateField(null=True)),
                ('absorbed_by', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='memberships', to='funds.fund')),
                ('member', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='memberships', to='participants.member')),
            ],
            options={
                'ordering': ['fund_id', 'code'],
            },
        ),
        migrations.CreateModel(
            name='MemberUser',
            fields=[
                ('user', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, primary_key=True, related_name='at_member', serialize=False, to=settings.AUTH_USER_MODEL)),
                ('member', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='users', to='participants.member')),
            ],
        ),
        migrations.CreateModel(
            name='Notice',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('key', models.CharField(max_length=150)),
                ('text', models.JSONField()),
                ('url', models.CharField(blank=True, max_length=200)),
                ('created', models.DateTimeField(default=backoffice.clock.now)),
                ('member', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='notices', to='participants.member')),
            ],
        ),
        migrations.CreateModel(
            name='PayingCode',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('since', models.DateField()),
                ('chosen_by_ccp', models.BooleanField(default=False)),
                ('membership', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
            ],
        ),
        migrations.CreateModel(
            name='Representation',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('entity', models.CharField(max_length=200)),
                ('since', models.DateField()),
                ('membership', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='representations', to='participants.membership')),
            ],
        ),
        migrations.CreateModel(
            name='BankAccount',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('currency', models.CharField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], max_length=3)),
                ('iban', models.CharField(max_length=34)),
                ('bic', models.CharField(blank=True, max_length=11)),
                ('agent', models.CharField(blank=True, max_length=140)),
                ('mandate', models.CharField(blank=True, max_length=35)),
                ('created', models.DateTimeField(default=backoffice.clock.now)),
                ('replaced', models.BooleanField(default=False)),
                ('member', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='accounts', to='participants.member')),
            ],
            options={
                'constraints': [models.UniqueConstraint(condition=models.Q(('replaced', False)), fields=('member', 'currency'), name='one_account', nulls_distinct=False)],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='bankaccount',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."agent" IS DISTINCT FROM (NEW."agent") OR OLD."bic" IS DISTINCT FROM (NEW."bic") OR OLD."created" IS DISTINCT FROM (NEW."created") OR OLD."currency" IS DISTINCT FROM (NEW."currency") OR OLD."iban" IS DISTINCT FROM (NEW."iban") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."mandate" IS DISTINCT FROM (NEW."mandate") OR OLD."member_id" IS DISTINCT FROM (NEW."member_id"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='849ad7db3eb3f3d869fd0eb0e12440bdcf4a42eb', operation='UPDATE', pgid='pgtrigger_no_update_c72bd', table='participants_bankaccount', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='bankaccount',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='5979ae8d1a203d4c1f155c737ab1dd5e3135ab8a', operation='DELETE', pgid='pgtrigger_no_delete_751d3', table='participants_bankaccount', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='bankaccount',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='1d4c261541dca28c9c663594824b4f3368905c8b', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_330b7', table='participants_bankaccount', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='membership',
            constraint=models.UniqueConstraint(fields=('fund', 'code'), name='one_membership_for_each_code'),
        ),
        migrations.AddConstraint(
            model_name='notice',
            constraint=models.UniqueConstraint(fields=('member', 'key'), name='one_notice_for_each_event'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='notice',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='e74bc7ec4b9b4c903aead03a120f92a02b1f50a2', operation='UPDATE', pgid='pgtrigger_no_update_8c4d7', table='participants_notice', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='notice',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='83d033e4286d948a4bc0e16a73514e0fb82f51fb', operation='DELETE', pgid='pgtrigger_no_delete_eb209', table='participants_notice', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='notice',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='82c5e73980b567db0c36a4ea2908ba643af973a9', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_8325f', table='participants_notice', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='payingcode',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='feb2e9ab45c21d03044f211810c8e08790a412b2', operation='UPDATE', pgid='pgtrigger_no_update_bf49f', table='participants_payingcode', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='payingcode',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='ce183785f8fa030c852b4faad7681263c0b26e06', operation='DELETE', pgid='pgtrigger_no_delete_cff18', table='participants_payingcode', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='payingcode',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='6e5cd50f1af03ce094de1e97907f6f5ebced47a2', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_4e4b9', table='participants_payingcode', when='BEFORE')),
        ),
    ]
