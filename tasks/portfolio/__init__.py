"""What needs all products, or the previous freeze: the reserve, its changes, the alerts and the last guard."""

from tasks.portfolio.comparison import PREVIOUS_TABLES
from tasks.portfolio.stage import finish_portfolio

__all__ = ["PREVIOUS_TABLES", "finish_portfolio"]
