import backoffice.clock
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
        ('backoffice', '0001_initial'),
        ('collateral', '0001_initial'),
        ('funds', '0001_initial'),
        ('participants', '0001_initial'),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name='Run',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('date', models.DateField()),
                ('version', models.PositiveIntegerField(default=1)),
                ('superseded', models.BooleanField(default=False)),
                ('reason', models.TextField(blank=True)),
                ('rulebook', models.CharField(max_length=20)),
                ('month_end', models.BooleanField()),
                ('updates', models.BooleanField()),
                ('cutoff', models.DateTimeField()),
                ('due', models.DateTimeField()),
                ('last_entry', models.BigIntegerField()),
                ('size_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('size', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('required_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('required', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('paid_in_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('paid_in', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('calls_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('calls', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('refunds_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('refunds', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('exposure_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('exposure', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('floor_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3, null=True)),
                ('floor', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18, null=True)),
                ('ceiling_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3, null=True)),
                ('ceiling', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18, null=True)),
                ('warnings', models.JSONField(default=list)),
                ('stress_days', models.JSONField()),
                ('stored_inputs', models.JSONField()),
                ('stored_summary', models.JSONField()),
                ('published', models.DateTimeField(default=backoffice.clock.now)),
                ('digest', models.CharField(max_length=64)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='runs', to='funds.fund')),
                ('user', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL)),
            ],
        ),
        migrations.CreateModel(
            name='AffectedRun',
            fields=[
                ('run', models.OneToOneField(on_delete=django.db.models.deletion.CASCADE, primary_key=True, related_name='affected', serialize=False, to='contributions.run')),
                ('causes', models.JSONField()),
            ],
        ),
        migrations.CreateModel(
            name='FundValue',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('date', models.DateField()),
                ('value_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('value', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
            ],
        ),
        migrations.CreateModel(
            name='Line',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('date', models.DateField()),
                ('member_name', models.CharField(max_length=200)),
                ('indicative_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('indicative', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('required_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('required', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('paid_in_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('paid_in', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('adjustment_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('adjustment', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('stored', models.JSONField()),
                ('membership', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name='lines', to='participants.membership')),
                ('run', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='lines', to='contributions.run')),
            ],
        ),
        migrations.CreateModel(
            name='Obligation',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('reference', models.CharField(max_length=25, unique=True)),
                ('kind', models.CharField(choices=[('call', 'Call'), ('refund', 'Refund'), ('first', 'First contribution'), ('payout', 'Quarterly payout'), ('coupon', 'Coupon'), ('exit', 'Exit refund'), ('eur_in', 'EUR deposit'), ('eur_out', 'EUR withdrawal'), ('replacement', 'Replacement contribution'), ('additional', 'Additional contribution'), ('margin', 'Margin'), ('mark_to_market', 'Mark-to-market')], max_length=15)),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('paid_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('paid', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default=djmoney.money.Money(0, 'PLN'), default_currency='PLN', max_digits=18)),
                ('issued', models.DateTimeField(default=backoffice.clock.now)),
                ('due', models.DateTimeField(db_index=True)),
                ('state', models.CharField(choices=[('open', 'Open'), ('part_paid', 'Part paid'), ('settled', 'Settled'), ('overdue', 'Overdue'), ('superseded', 'Superseded'), ('withheld', 'Withheld')], db_index=True, default='open', max_length=10)),
                ('closed', models.DateTimeField(null=True)),
                ('late_amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('late_amount', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default=djmoney.money.Money(0, 'PLN'), default_currency='PLN', max_digits=18)),
                ('late_since', models.DateTimeField(null=True)),
                ('source', models.CharField(blank=True, db_index=True, max_length=100)),
                ('line', models.OneToOneField(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='obligation', to='contributions.line')),
                ('membership', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='obligations', to='participants.membership')),
            ],
        ),
        migrations.CreateModel(
            name='OlderPricesConfirmed',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('date', models.DateField()),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
            ],
        ),
        migrations.CreateModel(
            name='Settlement',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('entry', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='settlements', to='collateral.entry')),
                ('obligation', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='settlements', to='contributions.obligation')),
            ],
        ),
        migrations.CreateModel(
            name='StressDay',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('date', models.DateField()),
                ('version', models.PositiveIntegerField(default=1)),
                ('superseded', models.BooleanField(default=False)),
                ('codes', models.JSONField()),
                ('scenarios', models.JSONField()),
                ('monthly', models.BinaryField()),
                ('daily', models.BinaryField()),
                ('portfolios', models.PositiveIntegerField()),
                ('digest', models.CharField(max_length=64)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
                ('load', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='backoffice.load')),
            ],
        ),
        migrations.AddConstraint(
            model_name='run',
            constraint=models.UniqueConstraint(fields=('fund', 'date', 'version'), name='one_run_for_each_version'),
        ),
        migrations.AddConstraint(
            model_name='run',
            constraint=models.UniqueConstraint(condition=models.Q(('superseded', False)), fields=('fund', 'date'), name='one_current_run'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='run',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."calls" IS DISTINCT FROM (NEW."calls") OR OLD."calls_currency" IS DISTINCT FROM (NEW."calls_currency") OR OLD."ceiling" IS DISTINCT FROM (NEW."ceiling") OR OLD."ceiling_currency" IS DISTINCT FROM (NEW."ceiling_currency") OR OLD."cutoff" IS DISTINCT FROM (NEW."cutoff") OR OLD."date" IS DISTINCT FROM (NEW."date") OR OLD."digest" IS DISTINCT FROM (NEW."digest") OR OLD."due" IS DISTINCT FROM (NEW."due") OR OLD."exposure" IS DISTINCT FROM (NEW."exposure") OR OLD."exposure_currency" IS DISTINCT FROM (NEW."exposure_currency") OR OLD."floor" IS DISTINCT FROM (NEW."floor") OR OLD."floor_currency" IS DISTINCT FROM (NEW."floor_currency") OR OLD."fund_id" IS DISTINCT FROM (NEW."fund_id") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."last_entry" IS DISTINCT FROM (NEW."last_entry") OR OLD."month_end" IS DISTINCT FROM (NEW."month_end") OR OLD."paid_in" IS DISTINCT FROM (NEW."paid_in") OR OLD."paid_in_currency" IS DISTINCT FROM (NEW."paid_in_currency") OR OLD."published" IS DISTINCT FROM (NEW."published") OR OLD."reason" IS DISTINCT FROM (NEW."reason") OR OLD."refunds" IS DISTINCT FROM (NEW."refunds") OR OLD."refunds_currency" IS DISTINCT FROM (NEW."refunds_currency") OR OLD."required" IS DISTINCT FROM (NEW."required") OR OLD."required_currency" IS DISTINCT FROM (NEW."required_currency") OR OLD."rulebook" IS DISTINCT FROM (NEW."rulebook") OR OLD."size" IS DISTINCT FROM (NEW."size") OR OLD."size_currency" IS DISTINCT FROM (NEW."size_currency") OR OLD."stored_inputs" IS DISTINCT FROM (NEW."stored_inputs") OR OLD."stored_summary" IS DISTINCT FROM (NEW."stored_summary") OR OLD."stress_days" IS DISTINCT FROM (NEW."stress_days") OR OLD."updates" IS DISTINCT FROM (NEW."updates") OR OLD."user_id" IS DISTINCT FROM (NEW."user_id") OR OLD."version" IS DISTINCT FROM (NEW."version") OR OLD."warnings" IS DISTINCT FROM (NEW."warnings"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='46ab6471b4d3f13cbf761023213dd0d7bfdcd5ce', operation='UPDATE', pgid='pgtrigger_no_update_30546', table='contributions_run', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='run',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='bdee0af52bfb41d13e07e828351c74dfc8fdc794', operation='DELETE', pgid='pgtrigger_no_delete_72327', table='contributions_run', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='run',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='cd68f4e6d5cf0d11aa912a0830667428a2e5d6fa', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_e97a2', table='contributions_run', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='fundvalue',
            constraint=models.UniqueConstraint(fields=('fund', 'date'), name='one_fund_value'),
        ),
        migrations.AddIndex(
            model_name='line',
            index=models.Index(fields=['membership', 'date'], name='contributio_members_234ff6_idx'),
        ),
        migrations.AddConstraint(
            model_name='line',
            constraint=models.UniqueConstraint(fields=('run', 'membership'), name='one_line_for_each_contribution'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='line',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='2a624b44db3730dca8a033c6e1fa89e6f065a164', operation='UPDATE', pgid='pgtrigger_no_update_d1c4a', table='contributions_line', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='line',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='08fffebef9df4b746b1fa2895f3d095ea4d0f66b', operation='DELETE', pgid='pgtrigger_no_delete_4a508', table='contributions_line', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='line',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='971be5bb63b5c9b374b765b2b35c3077559abaf1', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_8627d', table='contributions_line', when='BEFORE')),
        ),
        migrations.AddIndex(
            model_name='obligation',
            index=models.Index(condition=models.Q(('closed', None), ('line__isnull', False)), fields=['membership'], name='standing_adjustments'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='obligation',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."amount" IS DISTINCT FROM (NEW."amount") OR OLD."amount_currency" IS DISTINCT FROM (NEW."amount_currency") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."issued" IS DISTINCT FROM (NEW."issued") OR OLD."kind" IS DISTINCT FROM (NEW."kind") OR OLD."late_amount" IS DISTINCT FROM (NEW."late_amount") OR OLD."late_amount_currency" IS DISTINCT FROM (NEW."late_amount_currency") OR OLD."late_since" IS DISTINCT FROM (NEW."late_since") OR OLD."line_id" IS DISTINCT FROM (NEW."line_id") OR OLD."membership_id" IS DISTINCT FROM (NEW."membership_id") OR OLD."paid_currency" IS DISTINCT FROM (NEW."paid_currency") OR OLD."reference" IS DISTINCT FROM (NEW."reference") OR OLD."source" IS DISTINCT FROM (NEW."source"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='ee99101d742db3679313b22f3d620cefc01043be', operation='UPDATE', pgid='pgtrigger_no_update_735cd', table='contributions_obligation', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='obligation',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='87a850369223f425dcdc0e5cd1992b7d3fc84828', operation='DELETE', pgid='pgtrigger_no_delete_74c8a', table='contributions_obligation', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='obligation',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='8cdf0966ca1e747f02f41fce8a8a69361c2acec0', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_aaf5b', table='contributions_obligation', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='olderpricesconfirmed',
            constraint=models.UniqueConstraint(fields=('fund', 'date'), name='one_confirmation'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='settlement',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='b7080018ac68bba07caecaaebf14bab4dc9d40da', operation='UPDATE', pgid='pgtrigger_no_update_a84aa', table='contributions_settlement', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='settlement',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='72d680d9c04cb2d18a9749c859aedecf7c4e1fcb', operation='DELETE', pgid='pgtrigger_no_delete_55aea', table='contributions_settlement', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='settlement',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='b7698c78a44a3e487f3d8a16bef05ac0ed19275c', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_dda90', table='contributions_settlement', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='stressday',
            constraint=models.UniqueConstraint(condition=models.Q(('superseded', False)), fields=('fund', 'date'), name='one_stress_day'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='stressday',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."codes" IS DISTINCT FROM (NEW."codes") OR OLD."daily" IS DISTINCT FROM (NEW."daily") OR OLD."date" IS DISTINCT FROM (NEW."date") OR OLD."digest" IS DISTINCT FROM (NEW."digest") OR OLD."fund_id" IS DISTINCT FROM (NEW."fund_id") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."load_id" IS DISTINCT FROM (NEW."load_id") OR OLD."monthly" IS DISTINCT FROM (NEW."monthly") OR OLD."portfolios" IS DISTINCT FROM (NEW."portfolios") OR OLD."scenarios" IS DISTINCT FROM (NEW."scenarios") OR OLD."version" IS DISTINCT FROM (NEW."version"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='fca21954f9ecb61c3aea522a6d05dcd6da9fca4e', operation='UPDATE', pgid='pgtrigger_no_update_4a9fa', table='contributions_stressday', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='stressday',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='4e4037afdb8d4a5d593ba23d82405efdd7bd80a1', operation='DELETE', pgid='pgtrigger_no_delete_c3c69', table='contributions_stressday', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='stressday',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='3da5e9682b8cc2d5b5fbb3b2bdbf6b83518ac6aa', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_61b06', table='contributions_stressday', when='BEFORE')),
        ),
    ]
