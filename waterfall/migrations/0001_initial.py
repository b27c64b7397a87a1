import backoffice.clock
import backoffice.db
import django.db.models.deletion
import djmoney.models.fields
import djmoney.money
import pgtrigger.compiler
import pgtrigger.migrations
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
        ('collateral', '0001_initial'),
        ('contributions', '0001_initial'),
        ('funds', '0001_initial'),
        ('participants', '0001_initial'),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name='Offer',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('deadline', models.DateTimeField()),
                ('declined', models.CharField(blank=True, max_length=10)),
                ('finished', models.BooleanField(default=False)),
            ],
        ),
        migrations.CreateModel(
            name='Case',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('day', models.DateField()),
                ('reason', models.TextField()),
                ('opened', models.DateTimeField(default=backoffice.clock.now)),
                ('closed', models.DateTimeField(null=True)),
                ('member', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.member')),
            ],
        ),
        migrations.CreateModel(
            name='Happening',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('time', models.DateTimeField(default=backoffice.clock.now)),
                ('text', models.JSONField()),
                ('case', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='happenings', to='waterfall.case')),
                ('user', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL)),
            ],
        ),
        migrations.CreateModel(
            name='Declaration',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('asset', models.CharField(max_length=12)),
                ('quantity', models.DecimalField(decimal_places=2, max_digits=18)),
                ('cash_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('cash', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('time', models.DateTimeField(default=backoffice.clock.now)),
                ('state', models.CharField(choices=[('declared', 'Declared'), ('swapped', 'Swapped'), ('refused', 'Refused: no cash behind it')], default='declared', max_length=10)),
                ('membership', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
                ('offer', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='declarations', to='waterfall.offer')),
            ],
        ),
        migrations.CreateModel(
            name='Part',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('basis', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='contributions.run')),
                ('case', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='parts', to='waterfall.case')),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
                ('hold', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='contributions.hold')),
            ],
            options={
                'ordering': ['id'],
            },
        ),
        migrations.AddField(
            model_name='offer',
            name='part',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='offers', to='waterfall.part'),
        ),
        migrations.CreateModel(
            name='Loss',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('purpose', models.CharField(choices=[('price', 'Price differences and costs of a suspended settlement'), ('payment', 'A cash payment that the defaulter owed'), ('substitute', 'A payment in place of a suspended delivery'), ('closing', 'Closing open positions'), ('other', 'Another case that the rules define')], max_length=10)),
                ('note', models.TextField(blank=True)),
                ('time', models.DateTimeField(default=backoffice.clock.now)),
                ('part', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='losses', to='waterfall.part')),
            ],
        ),
        migrations.CreateModel(
            name='Draw',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('layer', models.CharField(max_length=12)),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('entry', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='collateral.entry')),
                ('membership', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
                ('part', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='draws', to='waterfall.part')),
            ],
        ),
        migrations.CreateModel(
            name='Claim',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('taken_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('taken', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default=djmoney.money.Money(0, 'PLN'), default_currency='PLN', max_digits=18)),
                ('untaken_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('untaken', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default=djmoney.money.Money(0, 'PLN'), default_currency='PLN', max_digits=18)),
                ('dealt_with_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('dealt_with', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default=djmoney.money.Money(0, 'PLN'), default_currency='PLN', max_digits=18)),
                ('exhausted', models.BooleanField(default=False)),
                ('membership', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
                ('part', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='claims', to='waterfall.part')),
            ],
        ),
        migrations.CreateModel(
            name='Call',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('obligation', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='contributions.obligation')),
                ('part', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='calls', to='waterfall.part')),
            ],
        ),
        migrations.CreateModel(
            name='Sale',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('asset', models.CharField(max_length=12)),
                ('quantity', models.DecimalField(decimal_places=2, max_digits=18)),
                ('cash_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('cash', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('time', models.DateTimeField(default=backoffice.clock.now)),
                ('cost_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('cost', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('membership', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
                ('part', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='sales', to='waterfall.part')),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='case',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."day" IS DISTINCT FROM (NEW."day") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."member_id" IS DISTINCT FROM (NEW."member_id") OR OLD."opened" IS DISTINCT FROM (NEW."opened") OR OLD."reason" IS DISTINCT FROM (NEW."reason"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='d970488c5dde3e5b4f96077cb4bfb3f4aaef6b60', operation='UPDATE', pgid='pgtrigger_no_update_962e3', table='waterfall_case', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='case',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='3980c0b65ca31f02e82eb72a6de43fa4e913ae5a', operation='DELETE', pgid='pgtrigger_no_delete_31ec9', table='waterfall_case', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='case',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='1112536f007dc920614c999aab604bef38713b3e', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_4361d', table='waterfall_case', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='happening',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='31c9184c0619208ce001d27f32fb3a502ff4afb3', operation='UPDATE', pgid='pgtrigger_no_update_f94f5', table='waterfall_happening', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='happening',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='d293589731afdd07d9c9b6e4852383c95fc3c412', operation='DELETE', pgid='pgtrigger_no_delete_3220d', table='waterfall_happening', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='happening',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='e47bd6f773a11ea8ad9156625c56d71a2605495b', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_6392d', table='waterfall_happening', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='declaration',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."asset" IS DISTINCT FROM (NEW."asset") OR OLD."cash" IS DISTINCT FROM (NEW."cash") OR OLD."cash_currency" IS DISTINCT FROM (NEW."cash_currency") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."membership_id" IS DISTINCT FROM (NEW."membership_id") OR OLD."offer_id" IS DISTINCT FROM (NEW."offer_id") OR OLD."quantity" IS DISTINCT FROM (NEW."quantity") OR OLD."time" IS DISTINCT FROM (NEW."time"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='7e7c01557bc8b914485af353de3bfd104e01fd0d', operation='UPDATE', pgid='pgtrigger_no_update_91a24', table='waterfall_declaration', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='declaration',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='1c3570557d97d4c126a6bf44b446a11c49a15f4c', operation='DELETE', pgid='pgtrigger_no_delete_cfb64', table='waterfall_declaration', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='declaration',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='7f310ec9abadec7dc7eeac57558bc1624a695b55', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_65855', table='waterfall_declaration', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='part',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='bd0d8082bbf30e91ce1fc88a682f61f30251cbff', operation='UPDATE', pgid='pgtrigger_no_update_d1c94', table='waterfall_part', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='part',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='d4fa13c8850a436d0b91b57c85d1a563c1567dbd', operation='DELETE', pgid='pgtrigger_no_delete_c5e82', table='waterfall_part', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='part',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='f77b47fe2073bfa1c5509e10abd954c1ccb58b38', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_4e3af', table='waterfall_part', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='loss',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='89bae3a22c2b14d5b409a9f76bdd46d877a998e6', operation='UPDATE', pgid='pgtrigger_no_update_1e902', table='waterfall_loss', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='loss',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='1e4b66c8f79c8ae3e91aec734c40ca862aa6dca0', operation='DELETE', pgid='pgtrigger_no_delete_1be8c', table='waterfall_loss', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='loss',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='19c4867bc959ab5059f310bb67f839c2d6f60b13', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_cb173', table='waterfall_loss', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='draw',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='4563ff46211419fce95b487289db742315b89c12', operation='UPDATE', pgid='pgtrigger_no_update_a4d57', table='waterfall_draw', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='draw',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='307ced34e23cfc617f70ce7c1e428399272ee0d4', operation='DELETE', pgid='pgtrigger_no_delete_52ea5', table='waterfall_draw', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='draw',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='d8b13f4b66243b62d9b66e60d3aca4aacaaa697e', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_f0a5f', table='waterfall_draw', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='claim',
            constraint=models.UniqueConstraint(fields=('part', 'membership'), name='one_claim'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='call',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='eccfc65b12b45edfbb3317e06c33e4cbfc223474', operation='UPDATE', pgid='pgtrigger_no_update_b9f06', table='waterfall_call', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='call',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='079eeb04f669073f12158ae12f36117312394806', operation='DELETE', pgid='pgtrigger_no_delete_c0aac', table='waterfall_call', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='call',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='98769e598597f471e2ceb1310b046b3726bc7521', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_90918', table='waterfall_call', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='sale',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='8356e0720787a1a6abbcd8363ea13cbc7c005240', operation='UPDATE', pgid='pgtrigger_no_update_36fc9', table='waterfall_sale', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='sale',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='dac77616206bb724d1f92114cbef652d6744a564', operation='DELETE', pgid='pgtrigger_no_delete_93cd8', table='waterfall_sale', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='sale',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='c8798dc25ccdc609d9b300c52b0369736cf3957e', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_3dffb', table='waterfall_sale', when='BEFORE')),
        ),
    ]
