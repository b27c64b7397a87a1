from contributions.models.obligations import Obligation, Settlement
from contributions.models.runs import FundValue, Line, OlderPricesConfirmed, Run, StressDay

__all__ = ["FundValue", "Line", "Obligation", "OlderPricesConfirmed", "Run", "Settlement", "StressDay"]
