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
                ('size', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('required_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('required', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('paid_in_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('paid_in', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('calls_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('calls', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('refunds_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('refunds', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('exposure_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('exposure', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('floor_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3, null=True)),
                ('floor', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18, null=True)),
                ('ceiling_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3, null=True)),
                ('ceiling', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18, null=True)),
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
            name='BankEntry',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('iban', models.CharField(max_length=34)),
                ('date', models.DateField(db_index=True)),
                ('time', models.DateTimeField()),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('unmatched_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('unmatched', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('pending', models.BooleanField(default=False)),
                ('reversal', models.BooleanField(default=False)),
                ('form', models.CharField(max_length=10)),
                ('balance_after', models.DecimalField(decimal_places=2, max_digits=18, null=True)),
                ('bank_reference', models.TextField(blank=True)),
                ('reference', models.TextField(blank=True)),
                ('text', models.TextField(blank=True)),
                ('counterparty', models.CharField(blank=True, max_length=34)),
                ('load', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='backoffice.load')),
            ],
        ),
        migrations.CreateModel(
            name='Allocation',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('reference', models.CharField(blank=True, db_index=True, max_length=150)),
                ('undone', models.BooleanField(default=False)),
                ('confirms', models.ManyToManyField(related_name='confirmations', to='collateral.entry')),
                ('entry', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, related_name='allocation', to='collateral.entry')),
                ('bank_entry', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='allocations', to='contributions.bankentry')),
            ],
        ),
        migrations.CreateModel(
            name='BankStatement',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('iban', models.CharField(max_length=34)),
                ('name', models.CharField(max_length=140)),
                ('opening_date', models.DateField()),
                ('opening_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('opening', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('closing_date', models.DateField()),
                ('closing_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('closing', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('load', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='backoffice.load')),
            ],
        ),
        migrations.CreateModel(
            name='Batch',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('reference', models.CharField(max_length=25, unique=True)),
                ('date', models.DateField()),
                ('currency', models.CharField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], max_length=3)),
                ('state', models.CharField(choices=[('proposed', 'Awaiting approval'), ('approved', 'Approved'), ('cancelled', 'Cancelled')], default='proposed', max_length=10)),
                ('created', models.DateTimeField(default=backoffice.clock.now)),
                ('account', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.bankaccount')),
            ],
        ),
        migrations.CreateModel(
            name='Earmark',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('kind', models.CharField(choices=[('kept', 'Kept'), ('to_replace', 'To Replace'), ('update', 'Update')], max_length=10)),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('time', models.DateTimeField(default=backoffice.clock.now)),
                ('restored', models.DateTimeField(null=True)),
                ('membership', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
            ],
        ),
        migrations.CreateModel(
            name='Exit',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('last_day', models.DateField()),
                ('deadline', models.DateField(null=True)),
                ('one_activity', models.BooleanField(default=False)),
                ('membership', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, related_name='exit', to='participants.membership')),
            ],
        ),
        migrations.CreateModel(
            name='FundValue',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('date', models.DateField()),
                ('value_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('value', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
            ],
        ),
        migrations.CreateModel(
            name='Hold',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('since', models.DateField()),
                ('closed', models.DateTimeField(null=True)),
                ('needs_assets_of', models.JSONField(default=list)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
            ],
        ),
        migrations.CreateModel(
            name='Income',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('rate', models.DecimalField(decimal_places=6, max_digits=12, null=True)),
                ('first', models.DateField()),
                ('last', models.DateField()),
                ('weights', models.JSONField()),
                ('defaulter', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.member')),
                ('entry', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, related_name='income', to='collateral.entry')),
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
                ('indicative', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('required_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('required', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('paid_in_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('paid_in', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('adjustment_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('adjustment', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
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
                ('kind', models.CharField(choices=[('call', 'Call'), ('refund', 'Refund'), ('first', 'First contribution'), ('payout', 'Quarterly payout'), ('coupon', 'Coupon'), ('exit', 'Exit refund'), ('deposit', 'Deposit'), ('withdrawal', 'Withdrawal'), ('replacement', 'Replacement contribution'), ('additional', 'Additional contribution'), ('margin', 'Margin'), ('mark_to_market', 'Mark-to-market')], max_length=15)),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('paid_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('paid', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default=djmoney.money.Money(0, 'PLN'), default_currency='PLN', max_digits=18)),
                ('issued', models.DateTimeField(default=backoffice.clock.now)),
                ('due', models.DateTimeField(db_index=True)),
                ('state', models.CharField(choices=[('open', 'Open'), ('part_paid', 'Part paid'), ('settled', 'Settled'), ('overdue', 'Overdue'), ('superseded', 'Superseded'), ('withheld', 'Withheld')], db_index=True, default='open', max_length=10)),
                ('closed', models.DateTimeField(null=True)),
                ('late_amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('late_amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default=djmoney.money.Money(0, 'PLN'), default_currency='PLN', max_digits=18)),
                ('late_since', models.DateTimeField(null=True)),
                ('source', models.CharField(blank=True, db_index=True, max_length=100)),
                ('line', models.OneToOneField(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='obligation', to='contributions.line')),
                ('membership', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='obligations', to='participants.membership')),
            ],
        ),
        migrations.CreateModel(
            name='Instruction',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('asset', models.CharField(max_length=12)),
                ('quantity', models.DecimalField(decimal_places=2, max_digits=18)),
                ('account', models.CharField(max_length=100)),
                ('origin', models.CharField(choices=[('member', 'Instruction'), ('exit', 'Exit'), ('send_back', 'Sent back before redemption')], default='member', max_length=10)),
                ('received', models.DateTimeField(default=backoffice.clock.now)),
                ('due', models.DateField()),
                ('state', models.CharField(choices=[('pending', 'Instructed'), ('released', 'Released'), ('done', 'Done'), ('cancelled', 'Cancelled')], db_index=True, default='pending', max_length=10)),
                ('closed', models.DateTimeField(null=True)),
                ('entry', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='collateral.entry')),
                ('membership', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='instructions', to='participants.membership')),
                ('user', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to=settings.AUTH_USER_MODEL)),
                ('obligation', models.OneToOneField(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='instruction', to='contributions.obligation')),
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
            name='Payment',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('reference', models.CharField(max_length=25, unique=True)),
                ('holder', models.CharField(max_length=200)),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('state', models.CharField(choices=[('live', 'At the bank'), ('settled', 'Settled'), ('cancelled', 'Not executed'), ('returned', 'Returned')], db_index=True, default='live', max_length=10)),
                ('account', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.bankaccount')),
                ('batch', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='payments', to='contributions.batch')),
            ],
        ),
        migrations.CreateModel(
            name='PaymentPart',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('left_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('left', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('obligation', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='parts', to='contributions.obligation')),
                ('payment', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='parts', to='contributions.payment')),
            ],
        ),
        migrations.CreateModel(
            name='Payout',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('quarter_end', models.DateField()),
                ('approved', models.DateTimeField(null=True)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
            ],
        ),
        migrations.CreateModel(
            name='Placement',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('reference', models.CharField(max_length=100, unique=True)),
                ('counterparty', models.CharField(max_length=200)),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('start', models.DateField()),
                ('maturity', models.DateField()),
                ('returned', models.DateField(null=True)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.CreateModel(
            name='Settlement',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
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
        migrations.CreateModel(
            name='Suspension',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('start', models.DateField()),
                ('returns', models.DateField(null=True)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='funds.fund')),
                ('member', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.member')),
            ],
        ),
        migrations.CreateModel(
            name='Takeover',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('day', models.DateField()),
                ('portfolios', models.JSONField()),
                ('amount_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('amount', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('newcomer', models.BooleanField()),
                ('acquirer', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
                ('source', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
            ],
        ),
        migrations.CreateModel(
            name='MovedExposure',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('grosze', models.JSONField()),
                ('stress_day', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='contributions.stressday')),
                ('takeover', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='+', to='contributions.takeover')),
            ],
        ),
        migrations.CreateModel(
            name='Withholding',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('kind', models.CharField(choices=[('payout', 'Investment revenue'), ('coupon', 'Coupon'), ('redemption', 'Redemption')], max_length=10)),
                ('date', models.DateField()),
                ('country', models.CharField(max_length=2)),
                ('income_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('income', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('tax_currency', djmoney.models.fields.CurrencyField(choices=[('PLN', 'PLN'), ('EUR', 'EUR')], default='PLN', editable=False, max_length=3)),
                ('tax', backoffice.db.AmountField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18)),
                ('entry', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='collateral.entry')),
                ('membership', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='participants.membership')),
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
        pgtrigger.migrations.AddTrigger(
            model_name='run',
            trigger=pgtrigger.compiler.Trigger(name='stays_superseded', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (NOT NEW."superseded" AND OLD."superseded")', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='a5862f29e0277a3cd97ada971c2c4e6e06f35b3b', operation='UPDATE', pgid='pgtrigger_stays_superseded_f628a', table='contributions_run', when='BEFORE')),
        ),
        migrations.AddIndex(
            model_name='bankentry',
            index=models.Index(condition=models.Q(('unmatched', 0), _negated=True), fields=['id'], name='unmatched_entries'),
        ),
        migrations.AddIndex(
            model_name='bankentry',
            index=models.Index(condition=models.Q(('pending', True)), fields=['id'], name='pending_entries'),
        ),
        migrations.AddIndex(
            model_name='allocation',
            index=models.Index(condition=models.Q(('undone', True)), fields=['id'], name='undone_allocations'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='allocation',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."amount" IS DISTINCT FROM (NEW."amount") OR OLD."amount_currency" IS DISTINCT FROM (NEW."amount_currency") OR OLD."bank_entry_id" IS DISTINCT FROM (NEW."bank_entry_id") OR OLD."entry_id" IS DISTINCT FROM (NEW."entry_id") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."reference" IS DISTINCT FROM (NEW."reference"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='e5ea7f2fc740eb4b3028525a62a0353777a221c3', operation='UPDATE', pgid='pgtrigger_no_update_33f92', table='contributions_allocation', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='allocation',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='adb0c80db7facd1e2f97d3dc0151520800571122', operation='DELETE', pgid='pgtrigger_no_delete_450ce', table='contributions_allocation', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='allocation',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='8edc3d30d9da2a8b4756daa663330f5944c2e87d', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_40cef', table='contributions_allocation', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='bankstatement',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='89c650506cfea6364d64281782e43b79f9b3771e', operation='UPDATE', pgid='pgtrigger_no_update_ca59d', table='contributions_bankstatement', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='bankstatement',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='8383d5fad850c962ab89cdfac852a65231711a87', operation='DELETE', pgid='pgtrigger_no_delete_e513c', table='contributions_bankstatement', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='bankstatement',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='ef8a615dd274abd11f21fd868c84f651f7f0b92c', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_84b4e', table='contributions_bankstatement', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='batch',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."account_id" IS DISTINCT FROM (NEW."account_id") OR OLD."created" IS DISTINCT FROM (NEW."created") OR OLD."currency" IS DISTINCT FROM (NEW."currency") OR OLD."date" IS DISTINCT FROM (NEW."date") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."reference" IS DISTINCT FROM (NEW."reference"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='710a887af5a2ba4711b1c7eda6f21cabfb903c87', operation='UPDATE', pgid='pgtrigger_no_update_33814', table='contributions_batch', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='batch',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='3bba5a15e98771620f6b7cd45c69e9cfeca82d07', operation='DELETE', pgid='pgtrigger_no_delete_3519c', table='contributions_batch', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='batch',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='2695bbf26733ef8dc09a8e4dd89caf4d879b90e0', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_33d3c', table='contributions_batch', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='earmark',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."amount" IS DISTINCT FROM (NEW."amount") OR OLD."amount_currency" IS DISTINCT FROM (NEW."amount_currency") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."kind" IS DISTINCT FROM (NEW."kind") OR OLD."membership_id" IS DISTINCT FROM (NEW."membership_id") OR OLD."time" IS DISTINCT FROM (NEW."time"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='2e7a47bbaee6b17bccfc030bc5a40d0ed8095d88', operation='UPDATE', pgid='pgtrigger_no_update_3b0b3', table='contributions_earmark', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='earmark',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='f7804683c294c48cd0ea1b2af3960b1d08583bfc', operation='DELETE', pgid='pgtrigger_no_delete_a2618', table='contributions_earmark', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='earmark',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='a449006484db1b5f96b8f6fbd9b8bef2b311ab52', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_649f8', table='contributions_earmark', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='fundvalue',
            constraint=models.UniqueConstraint(fields=('fund', 'date'), name='one_fund_value'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='income',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='0c27626ac04a6fdbea0fbfa50f5084075c76d1ba', operation='UPDATE', pgid='pgtrigger_no_update_f2764', table='contributions_income', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='income',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='a6ea67a26aa4cb497cf1edaca8e7eabda6727f1d', operation='DELETE', pgid='pgtrigger_no_delete_b6b52', table='contributions_income', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='income',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='d5e9caab59a03790de90188a858e2534cb6ca4d5', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_3ebd3', table='contributions_income', when='BEFORE')),
        ),
        migrations.AddIndex(
            model_name='line',
            index=models.Index(fields=['membership', 'date'], name='contributio_members_234ff6_idx'),
        ),
        migrations.AddIndex(
            model_name='line',
            index=models.Index(fields=['date', 'id'], name='latest_lines'),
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
        pgtrigger.migrations.AddTrigger(
            model_name='instruction',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."account" IS DISTINCT FROM (NEW."account") OR OLD."asset" IS DISTINCT FROM (NEW."asset") OR OLD."due" IS DISTINCT FROM (NEW."due") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."membership_id" IS DISTINCT FROM (NEW."membership_id") OR OLD."origin" IS DISTINCT FROM (NEW."origin") OR OLD."quantity" IS DISTINCT FROM (NEW."quantity") OR OLD."received" IS DISTINCT FROM (NEW."received") OR OLD."user_id" IS DISTINCT FROM (NEW."user_id"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='748ca35b2ae4e80d2a7accb806044931478d1f2b', operation='UPDATE', pgid='pgtrigger_no_update_c5fd4', table='contributions_instruction', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='instruction',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='514d9776a792a46d7ddd2579354bb84df2845978', operation='DELETE', pgid='pgtrigger_no_delete_37e30', table='contributions_instruction', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='instruction',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='f1c13fea43c803853d1a28b71a635689cbb482a4', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_b3c6b', table='contributions_instruction', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='olderpricesconfirmed',
            constraint=models.UniqueConstraint(fields=('fund', 'date'), name='one_confirmation'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='payment',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."account_id" IS DISTINCT FROM (NEW."account_id") OR OLD."amount" IS DISTINCT FROM (NEW."amount") OR OLD."amount_currency" IS DISTINCT FROM (NEW."amount_currency") OR OLD."batch_id" IS DISTINCT FROM (NEW."batch_id") OR OLD."holder" IS DISTINCT FROM (NEW."holder") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."reference" IS DISTINCT FROM (NEW."reference"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='dca49c95587d4210f8741a46131b46b05680aea1', operation='UPDATE', pgid='pgtrigger_no_update_950c3', table='contributions_payment', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='payment',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='8e72bdc8c766a0b26f7b7cf7dbb005bbc6b17393', operation='DELETE', pgid='pgtrigger_no_delete_b330f', table='contributions_payment', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='payment',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='253f8236c52fcbc395221960f3768fd86390b7d2', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_189fd', table='contributions_payment', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='paymentpart',
            constraint=models.UniqueConstraint(condition=models.Q(('left', 0), _negated=True), fields=('obligation',), name='one_live_batch'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='paymentpart',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (OLD."amount" IS DISTINCT FROM (NEW."amount") OR OLD."amount_currency" IS DISTINCT FROM (NEW."amount_currency") OR OLD."id" IS DISTINCT FROM (NEW."id") OR OLD."left_currency" IS DISTINCT FROM (NEW."left_currency") OR OLD."obligation_id" IS DISTINCT FROM (NEW."obligation_id") OR OLD."payment_id" IS DISTINCT FROM (NEW."payment_id"))', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='940110382f53d8c677add2bc62d4feedc0337734', operation='UPDATE', pgid='pgtrigger_no_update_46681', table='contributions_paymentpart', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='paymentpart',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='d9d6808570354811a40b0cd8b34595e3829907b9', operation='DELETE', pgid='pgtrigger_no_delete_dc09c', table='contributions_paymentpart', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='paymentpart',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='17053730d0d4777eb5a23bb5c2abd43e8a121c05', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_3fc7e', table='contributions_paymentpart', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='payout',
            constraint=models.UniqueConstraint(fields=('fund', 'quarter_end'), name='one_payout_for_each_quarter'),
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
        pgtrigger.migrations.AddTrigger(
            model_name='stressday',
            trigger=pgtrigger.compiler.Trigger(name='stays_superseded', sql=pgtrigger.compiler.UpsertTriggerSql(condition='WHEN (NOT NEW."superseded" AND OLD."superseded")', func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='c9c24614a2359fcd01920c3dc4399d2b06975057', operation='UPDATE', pgid='pgtrigger_stays_superseded_f2053', table='contributions_stressday', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='takeover',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='2467b7e4dffa79ab617058ac53185a3995686135', operation='UPDATE', pgid='pgtrigger_no_update_4fb60', table='contributions_takeover', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='takeover',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='c4a2b89da1c247edf9f42afb1ab1e11c03daaf6a', operation='DELETE', pgid='pgtrigger_no_delete_3ce89', table='contributions_takeover', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='takeover',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='4bc573e1dd7d1715f3000d69cd389f1d0baa942a', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_fd88c', table='contributions_takeover', when='BEFORE')),
        ),
        migrations.AddConstraint(
            model_name='movedexposure',
            constraint=models.UniqueConstraint(fields=('takeover', 'stress_day'), name='one_moved_exposure'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='withholding',
            trigger=pgtrigger.compiler.Trigger(name='no_update', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;", hash='87d56fb9557ff2486bf1dd41c7962017eeb892a1', operation='UPDATE', pgid='pgtrigger_no_update_a8a03', table='contributions_withholding', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='withholding',
            trigger=pgtrigger.compiler.Trigger(name='no_delete', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;", hash='5690885ed56c41806e95da567ef9b446964e854d', operation='DELETE', pgid='pgtrigger_no_delete_a38c5', table='contributions_withholding', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='withholding',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;", hash='e72c34e032f2c7b0e7779bbc9aa4163bb75e4faf', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_b04ab', table='contributions_withholding', when='BEFORE')),
        ),
    ]
