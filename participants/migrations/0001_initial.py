import django.db.models.deletion
import djmoney.models.fields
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
            name='MemberUser',
            fields=[
                ('user', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, primary_key=True, related_name='at_member', serialize=False, to=settings.AUTH_USER_MODEL)),
                ('member', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='users', to='participants.member')),
            ],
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
                ('updated_amount', djmoney.models.fields.MoneyField(currency_choices=[('PLN', 'PLN'), ('EUR', 'EUR')], decimal_places=2, default_currency='PLN', max_digits=18, null=True)),
                ('admitted', models.BooleanField(default=True)),
                ('defaulted_on', models.DateField(null=True)),
                ('fund', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='memberships', to='funds.fund')),
                ('member', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='memberships', to='participants.member')),
            ],
            options={
                'ordering': ['fund_id', 'code'],
                'constraints': [models.UniqueConstraint(fields=('fund', 'code'), name='one_membership_for_each_code')],
            },
        ),
    ]
