from contributions.models.obligations import Obligation, Settlement
from contributions.models.runs import AffectedRun, FundValue, Line, OlderPricesConfirmed, Run, StressDay

__all__ = ["AffectedRun", "FundValue", "Line", "Obligation", "OlderPricesConfirmed", "Run", "Settlement", "StressDay"]
