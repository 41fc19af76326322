"""What needs all products, or the previous freeze: the reserve, the changes and the alerts."""

from tasks.portfolio.changes import PREVIOUS_TABLES
from tasks.portfolio.stage import finish_portfolio
from tasks.publish import Earlier as Previous

__all__ = ["PREVIOUS_TABLES", "Previous", "finish_portfolio"]
