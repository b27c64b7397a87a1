"""Invented input files. A day's figures depend only on its date, so the demo can be carried on later.

Floats serve only to invent figures; what the files hold is exact.
"""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from backoffice.commands import file_text
from backoffice.intake import kinds, loading
from backoffice.models import User
from collateral.models import Instrument
from fundadmin.demo.cast import BONDS, FUNDS

SCENARIOS = ("EQUITY-DOWN", "RATES-UP", "PLN-DOWN")


def table(header: str, rows: Iterable[Sequence[Any]]) -> bytes:
    out = io.StringIO()
    csv.writer(out).writerows([header.split(), *(map(file_text, row) for row in rows)])
    return out.getvalue().encode()


def load(files: dict[str, bytes], label: Any, by: User | None = None) -> None:
    loading.load(
        [
            loading.Source(kinds.named(kind), f"{kind}-{label}.{'sta' if kind == 'bank' else 'csv'}", data)
            for kind, data in files.items()
        ],
        by=by,
    )


def _wave(day: date, phase: float) -> float:
    """Drifts between -1 and 1."""
    t = day.toordinal()
    return 0.6 * math.sin(t / 23 + phase) + 0.3 * math.sin(t / 5.3 + 2 * phase) + 0.1 * math.sin(t * 1.7 + phase)


def market(days: Sequence[date], anchor: date) -> dict[str, bytes]:
    known = Instrument.objects.in_bulk()  # A demo that is carried on has only the bonds that it began with.
    quoted = [
        (day, index, bond)
        for day in days
        for index, bond in enumerate(BONDS)
        if bond.isin in known and day < bond.maturity(anchor)
    ]
    prices = [
        (day, bond.isin, f"{(99 if bond.coupon else 95) + _wave(day, index) * bond.days_to_maturity / 2500:.2f}")
        for day, index, bond in quoted
    ]
    ratios = [
        (day, bond.isin, f"{1.1 + (day - anchor).days / 10_000:.5f}") for day, _index, bond in quoted if bond.linked
    ]
    return {
        "prices": table("date isin price_percent", prices),
        **({"index-ratios": table("date isin ratio", ratios)} if ratios else {}),
        "fx": table("date currency rate", [(day, "EUR", f"{4.26 + 0.04 * _wave(day, 9):.4f}") for day in days]),
    }


def usual_exposure(fund: str, rank: int) -> float:
    return FUNDS[fund].largest / (rank + 1) ** 0.85 * 0.86 ** max(rank - 3, 0)


def _fund_stress(fund: str, day: date, detail: float) -> pl.DataFrame:
    profile, random = FUNDS[fund], np.random.default_rng([day.toordinal(), len(fund)])
    usual = np.array([usual_exposure(fund, rank) for rank in range(len(profile.firms))])
    counts = np.maximum(2, (detail * profile.portfolios * np.sqrt(usual) / np.sqrt(usual).sum()).astype(int))
    owner = np.repeat(np.arange(len(usual)), counts)
    number = np.concatenate([np.arange(count) for count in counts])
    part = np.where(number == 0, 0.4, 0.6 / (counts[owner] - 1))
    level = usual * np.array([1 + 0.2 * _wave(day, firm.number + len(fund)) for firm in profile.firms])
    margin = 100 * level[owner] * part * random.uniform(1.2, 1.6, len(owner))
    columns = {
        "member": np.array([firm.code for firm in profile.firms])[owner],
        "portfolio": number,
        "initial_margin": margin.astype(np.int64),
        "mark_to_market": (margin * random.normal(0, 0.004, len(owner))).astype(np.int64),
    }
    frames = []
    for index, scenario in enumerate(SCENARIOS):
        felt = np.array([(1, 0.82, 0.55)[(index + firm.number // 4) % 3] for firm in profile.firms])
        loss = margin + 100 * (level * felt)[owner] * part * random.uniform(0.9, 1.1, len(owner))
        frames.append(
            pl.DataFrame(columns | {"stress_loss": loss.astype(np.int64)}).with_columns(scenario=pl.lit(scenario))
        )
    amounts = pl.col("stress_loss", "initial_margin", "mark_to_market")
    return pl.concat(frames).select(
        pl.lit(day).alias("date"),
        pl.lit(fund).alias("fund"),
        "member",
        pl.format("{}-{}", "member", "portfolio").alias("portfolio"),
        pl.when(pl.col("portfolio") == 0).then(pl.lit("own")).otherwise(pl.lit("client")).alias("kind"),
        "scenario",
        amounts.cast(pl.Decimal(20, 2)) / 100,
    )


def stress(days: Sequence[date]) -> dict[str, bytes]:
    """A single day has the real number of portfolios. A file of history has fewer, with the same exposures."""
    out, detail = io.BytesIO(), 1 if len(days) == 1 else 0.02
    pl.concat(_fund_stress(fund, day, detail) for day in days for fund in FUNDS).write_csv(out)
    return {"stress": out.getvalue()}
