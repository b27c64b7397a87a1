"""Layers add up to the loss, none is touched before the one above is empty, and nobody exceeds a cap."""

import random
from decimal import Decimal

import pytest
from django.urls import reverse
from hypothesis import given
from hypothesis import strategies as st

from backoffice.models import AuditEvent
from rulebook.waterfall import LAYERS, Resources, bear
from tests import world
from tests.defaults.desk import each

amounts = st.one_of(st.integers(0, 5), st.integers(0, 10**11)).map(lambda grosze: Decimal(grosze) / 100)
by_member = st.dictionaries(st.sampled_from("ABCDEF"), amounts)


def check(borne, capacities, loss):
    assert sum(borne.values()) == loss
    for index, layer in enumerate(LAYERS[:-1]):
        assert 0 <= borne.get(layer, 0) <= capacities[layer]
        if any(borne.get(below) for below in LAYERS[index + 1 :]):
            assert borne.get(layer, 0) == capacities[layer]


@given(st.builds(Resources, amounts, amounts, by_member, amounts, amounts, by_member), amounts, st.integers(1, 12))
def test_a_preview(resources, amount, times):
    layers = bear(resources, amount * times)
    capacities = {
        name: sum(held.values()) if isinstance(held, dict) else held for name, held in vars(resources).items()
    }
    check({layer.name: layer.amount for layer in layers}, capacities, amount * times)
    for index, layer in enumerate(layers[:-1]):
        assert layer.runs_out_at == sum(capacities[name] for name in LAYERS[: index + 1])
        if isinstance(caps := getattr(resources, layer.name), dict):
            assert sum(layer.shares.values()) == layer.amount
            assert all(0 <= share <= caps[code] for code, share in layer.shares.items())


@pytest.mark.parametrize(("seed", "book"), [(1, "otc-2018"), (2, "otc-2019")])
def test_a_real_case(desk_for, seed, book):
    chance, desk, loss = random.Random(seed), desk_for(book, all_cash=True), 0
    capacities = dict(zip(LAYERS, (18_000_000, 1_000_000, 12_000_000, 500_000, 2_000_000, 6_000_000), strict=False))
    if not desk.monthly:
        desk.resolve("updates_suspended", "yes", until="2025-07-31")
    desk.open()
    for day, following in (("07-23", "07-24"), ("07-24", "07-25"), ("07-25", "07-28")):
        amount = Decimal(chance.randrange(9 * 10**8, 16 * 10**8)) / 100
        desk.loss(amount)
        loss += amount
        if short := min(desk.state.remaining, sum(desk.state.additional_left().values())):
            desk.additional(short, following)
        if desk.state.to_replace and (desk.monthly or day == "07-25"):
            desk.replacement(following)
        desk.evening(day)
        desk.go(f"{following} 08:00")
        for kind in chance.sample(["additional", "replacement", "call"], 3):
            desk.pay(kind)
    desk.close_case()
    check(desk.layers(), capacities, loss)
    for layer, caps in (("members", each(6e6, 3.6e6, 2.4e6)), ("additional", each(3e6, 1.8e6, 1.2e6))):
        assert all(amount <= caps[code] for code, amount in desk.borne(layer).items())
    assert all(amount < 0 for amount in desk.evening("07-28").values())


def test_the_preview_page_takes_several_defaulters_and_writes_nothing(desk_for, signed_in):
    desk, client = desk_for("lending-2022"), signed_in("operations")
    events = AuditEvent.objects.count()
    asked = {"fund": desk.code, "defaulter": ["0901", "0904"], "loss": "22 296 000"}
    page = world.text(client.get(reverse("waterfall"), asked))
    # The two hold 20,496,000 with their reserve shares. After 1m dedicated, 800,000 is split 5:3.
    assert all(figure in page for figure in ("20,496,000.00", "500,000.00", "300,000.00", "31,096,000.00"))
    assert AuditEvent.objects.count() == events
