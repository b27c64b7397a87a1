from contributions.models.lifecycle import Earmark, Exit, Hold, Instruction, MovedExposure, Suspension, Takeover
from contributions.models.obligations import Obligation, Settlement
from contributions.models.payments import (
    Allocation,
    BankEntry,
    BankStatement,
    Batch,
    BatchFile,
    Execution,
    Payment,
    PaymentPart,
    Upgrade,
)
from contributions.models.reserve import Income, IssuerPayment, Payout, Placement, Withholding
from contributions.models.runs import AffectedRun, Flag, FundValue, Line, OlderPricesConfirmed, Run, StressDay

__all__ = [
    "AffectedRun",
    "Allocation",
    "BankEntry",
    "BankStatement",
    "Batch",
    "BatchFile",
    "Earmark",
    "Execution",
    "Exit",
    "Flag",
    "FundValue",
    "Hold",
    "Income",
    "Instruction",
    "IssuerPayment",
    "Line",
    "MovedExposure",
    "Obligation",
    "OlderPricesConfirmed",
    "Payment",
    "PaymentPart",
    "Payout",
    "Placement",
    "Run",
    "Settlement",
    "StressDay",
    "Suspension",
    "Takeover",
    "Upgrade",
    "Withholding",
]
