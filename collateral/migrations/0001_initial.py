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
        ('funds', '0001_initial'),
        ('participants', '0001_initial'),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name='Instrument',
            fields=[
                ('isin', models.CharField(max_length=12, primary_key=True, serialize=False)),
                ('name', models.CharField(max_length=200)),
                ('issuer_country', models.CharField(max_length=2)),
                ('currency', models.CharField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], max_length=3)),
                ('nominal', models.DecimalField(decimal_places=6, max_digits=20)),
                ('maturity', models.DateField()),
                ('record_date', models.DateField(null=True)),
                ('accepted_from', models.DateField(null=True)),
                ('accepted_to', models.DateField(null=True)),
            ],
            options={
                'ordering': ['isin'],
            },
        ),
        migrations.CreateModel(
            name='DepositoryBalance',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('date', models.DateField(db_index=True)),
                ('isin', models.CharField(max_length=12)),
                ('quantity', models.BigIntegerField()),
                ('fund', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
            ],
        ),
        migrations.CreateModel(
            name='Entry',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('key', models.CharField(max_length=150, unique=True)),
                ('event', models.CharField(choices=[('movement', 'Movement'), ('payment', 'Payment'), ('deposit', 'Deposit'), ('withdrawal', 'Withdrawal'), ('redemption', 'Redemption'), ('coupon', 'Coupon'), ('revenue', 'Investment revenue'), ('payout', 'Payout'), ('placement', 'Placement'), ('recovery', 'Recovery'), ('exit', 'Exit'), ('takeover', 'Takeover'), ('use', 'Use in a default'), ('sale', 'Sale in a default'), ('swap', 'Swap for cash'), ('set_off', 'Set-off'), ('bank', 'Bank entry')], max_length=12)),
                ('time', models.DateTimeField(db_index=True)),
                ('recorded', models.DateTimeField()),
                ('memo', models.TextField(blank=True)),
                ('flag', models.JSONField(null=True)),
                ('digest', models.CharField(max_length=64)),
                ('reverses', models.OneToOneField(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='reversal', to='collateral.entry')),
                ('user', models.ForeignKey(db_index=False, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL)),
            ],
        ),
        migrations.CreateModel(
            name='Haircut',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('asset', models.CharField(max_length=12)),
                ('date', models.DateField()),
                ('value', models.DecimalField(decimal_places=10, max_digits=20)),
                ('superseded', models.BooleanField(default=False)),
                ('recorded', models.DateTimeField(default=backoffice.clock.now)),
                ('load', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='backoffice.load')),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.CreateModel(
            name='Posting',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('time', models.DateTimeField()),
                ('account', models.CharField(choices=[('contribution', 'Contribution'), ('reserve', 'Reserve share: recoveries'), ('revenue', 'Reserve share: revenue'), ('payable', 'Due to the member'), ('tax', 'Tax withheld'), ('ccp', "KDPW_CCP's own"), ('clearing', 'Clearing system'), ('suspense', 'Not yet matched'), ('bank', 'Bank'), ('placement', 'Placements'), ('depository', 'Depository')], max_length=12)),
                ('asset', models.CharField(max_length=12)),
                ('quantity', models.DecimalField(decimal_places=2, max_digits=18)),
                ('entry', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='postings', to='collateral.entry')),
                ('fund', models.ForeignKey(db_index=False, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
                ('membership', models.ForeignKey(db_index=False, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
            ],
        ),
        migrations.CreateModel(
            name='Price',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('asset', models.CharField(max_length=12)),
                ('date', models.DateField()),
                ('value', models.DecimalField(decimal_places=10, max_digits=20)),
                ('superseded', models.BooleanField(default=False)),
                ('recorded', models.DateTimeField(default=backoffice.clock.now)),
                ('accrued_interest', models.DecimalField(decimal_places=10, default=0, max_digits=22)),
                ('load', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='backoffice.load')),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.CreateModel(
            name='Rate',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('asset', models.CharField(max_length=12)),
                ('date', models.DateField()),
                ('value', models.DecimalField(decimal_places=10, max_digits=20)),
                ('superseded', models.BooleanField(default=False)),
                ('recorded', models.DateTimeField(default=backoffice.clock.now)),
                ('load', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='backoffice.load')),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.CreateModel(
            name='Total',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('account', models.CharField(choices=[('contribution', 'Contribution'), ('reserve', 'Reserve share: recoveries'), ('revenue', 'Reserve share: revenue'), ('payable', 'Due to the member'), ('tax', 'Tax withheld'), ('ccp', "KDPW_CCP's own"), ('clearing', 'Clearing system'), ('suspense', 'Not yet matched'), ('bank', 'Bank'), ('placement', 'Placements'), ('depository', 'Depository')], max_length=12)),
                ('asset', models.CharField(max_length=12)),
                ('quantity', models.DecimalField(decimal_places=2, max_digits=20)),
                ('fund', models.ForeignKey(db_constraint=False, db_index=False, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
                ('membership', models.ForeignKey(db_constraint=False, db_index=False, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
            ],
        ),
        migrations.AddIndex(
            model_name='entry',
            index=models.Index(condition=models.Q(('event__in', ('bank', 'payment')), _negated=True), fields=['time', 'id'], name='entries_not_from_bank'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='entry',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='57ecdfa8830968982f0b9986d8211e1daba1c85c', operation='UPDATE', pgid='pgtrigger_no_update_97a6f', table='collateral_entry', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='entry',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='b44c55f1d2b73b3d6c38751801359db1b05d5307', operation='DELETE', pgid='pgtrigger_no_delete_98091', table='collateral_entry', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='entry',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='15c78c7fc5c70f9b933a3461cf7d4fab1d5db3dc', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_9799b', table='collateral_entry', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='haircut',
            constraint=models.UniqueConstraint(condition=models.Q(('superseded', False)), fields=('asset', 'date'), name='one_current_haircut'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='haircut',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."asset" IS DISTINCT FROM (NEW."asset") OR OLD."date" IS DISTINCT FROM (NEW."date") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."load_id" IS DISTINCT FROM (NEW."load_id") OR OLD."recorded" IS DISTINCT FROM (NEW."recorded") OR OLD."value" IS DISTINCT FROM (NEW."value"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='f5fbc0ee62d40b388aaeb52b6056f9014587a892', operation='UPDATE', pgid='pgtrigger_no_update_0b588', table='collateral_haircut', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='haircut',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='1f4ea495b5990a669316368ed6b848d39ded238b', operation='DELETE', pgid='pgtrigger_no_delete_5f8ff', table='collateral_haircut', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='haircut',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='9c45455298f4c82c674367863360b9733cb7ccb5', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_72b88', table='collateral_haircut', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='haircut',
            trigger=pgtrigger.compiler.Trigger(name='stays_superseded', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (NOT NEW."superseded" AND OLD."superseded")', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='d37111409129b612442d4d7bd189b30b4e25fd74', operation='UPDATE', pgid='pgtrigger_stays_superseded_54aec', table='collateral_haircut', when='BEFORE')),
        ),
        migrations.AddIndex(
            model_name='posting',
            index=models.Index(fields=['membership', 'time'], name='postings_of_a_member'),
        ),
        migrations.AddIndex(
            model_name='posting',
            index=models.Index(fields=['account', 'fund', 'time'], name='postings_of_an_account'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='posting',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='f33456a763ff2ed51ad5c18d2005a95df9c9f474', operation='UPDATE', pgid='pgtrigger_no_update_6fb2e', table='collateral_posting', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='posting',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='3f593d877937b2af3ec4f4f64fc05d2a276cebe3', operation='DELETE', pgid='pgtrigger_no_delete_4624c', table='collateral_posting', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='posting',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='bfd52d31cfc4d3584bb0e6105fe53bf95ee8b5bf', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_a8bbb', table='collateral_posting', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='posting',
            trigger=pgtrigger.compiler.Trigger(name='balanced', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n                    IF EXISTS (SELECT 1 FROM added GROUP BY entry_id, fund_id, asset HAVING sum(quantity) <> 0) THEN\n                        RAISE EXCEPTION 'An entry must balance for each fund and asset';\n                    END IF;\n                    IF EXISTS (\n                        SELECT 1 FROM (SELECT entry_id, count(*) AS legs FROM added GROUP BY entry_id) AS each\n                        WHERE legs <> (SELECT count(*) FROM collateral_posting WHERE entry_id = each.entry_id)\n                    ) THEN\n                        RAISE EXCEPTION 'An entry that is booked takes no further postings';\n                    END IF;\n                    INSERT INTO collateral_total AS total (fund_id, account, membership_id, asset, quantity)\n                    SELECT fund_id, account, membership_id, asset, sum(quantity) FROM added GROUP BY 1, 2, 3, 4\n                    ON CONFLICT (membership_id, account, asset, fund_id)\n                    DO UPDATE SET quantity = total.quantity + excluded.quantity;\n                    RETURN NULL;\n                ", hash='81ee04000487efa53f70b2c75fabb4724a38d482', level='STATEMENT', operation='INSERT', pgid='pgtrigger_balanced_1d1b0', referencing='REFERENCING NEW TABLE AS added ', table='collateral_posting', when='AFTER')),
        ),
        migrations.AddConstraint(
            model_name='price',
            constraint=models.UniqueConstraint(condition=models.Q(('superseded', False)), fields=('asset', 'date'), name='one_current_price'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='price',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."accrued_interest" IS DISTINCT FROM (NEW."accrued_interest") OR OLD."asset" IS DISTINCT FROM (NEW."asset") OR OLD."date" IS DISTINCT FROM (NEW."date") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."load_id" IS DISTINCT FROM (NEW."load_id") OR OLD."recorded" IS DISTINCT FROM (NEW."recorded") OR OLD."value" IS DISTINCT FROM (NEW."value"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='f90fee9e4efbd6243bbeb9c7b7f5079098e72c61', operation='UPDATE', pgid='pgtrigger_no_update_f6966', table='collateral_price', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='price',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='ba833e8ab250e3ce2cc1e2d1a21aff415b529bf0', operation='DELETE', pgid='pgtrigger_no_delete_69047', table='collateral_price', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='price',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='af986f1934b0bae76cd188c87dfc4abc08703495', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_41002', table='collateral_price', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='price',
            trigger=pgtrigger.compiler.Trigger(name='stays_superseded', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (NOT NEW."superseded" AND OLD."superseded")', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='7d2724dffab4c4f71aeaab6bac86cda0bacd5d33', operation='UPDATE', pgid='pgtrigger_stays_superseded_99a04', table='collateral_price', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='rate',
            constraint=models.UniqueConstraint(condition=models.Q(('superseded', False)), fields=('asset', 'date'), name='one_current_rate'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='rate',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."asset" IS DISTINCT FROM (NEW."asset") OR OLD."date" IS DISTINCT FROM (NEW."date") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."load_id" IS DISTINCT FROM (NEW."load_id") OR OLD."recorded" IS DISTINCT FROM (NEW."recorded") OR OLD."value" IS DISTINCT FROM (NEW."value"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='387c35468737a2663ebfd592054f54dac3b1a4ba', operation='UPDATE', pgid='pgtrigger_no_update_ae164', table='collateral_rate', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='rate',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='1af656fffd44ed1f604376ff9025a1a0a2985bd9', operation='DELETE', pgid='pgtrigger_no_delete_f620d', table='collateral_rate', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='rate',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='a94463617a5c8ce5c07ddaee62b5a261f9156997', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_1fe85', table='collateral_rate', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='rate',
            trigger=pgtrigger.compiler.Trigger(name='stays_superseded', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (NOT NEW."superseded" AND OLD."superseded")', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='170068b9a4e96ffb3b33ab824814b1e1f8b8ad4a', operation='UPDATE', pgid='pgtrigger_stays_superseded_36131', table='collateral_rate', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='total',
            constraint=models.UniqueConstraint(fields=('membership', 'account', 'asset', 'fund'), name='one_total', nulls_distinct=False),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='total',
            trigger=pgtrigger.compiler.Trigger(name='only_by_posting', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (pg_trigger_depth() = 0)', func="RAISE EXCEPTION 'pgtrigger: Cannot insert or update or delete rows from % table', TG_TABLE_NAME;", hash='73e31a8b240a0ee0973463143409a6c64b97d633', operation='INSERT OR UPDATE OR DELETE', pgid='pgtrigger_only_by_posting_1fcd8', table='collateral_total', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='total',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='368ce68d993e6968da6022ce09ae81bbbeaad824', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_02212', table='collateral_total', when='BEFORE')),
        ),
    ]
