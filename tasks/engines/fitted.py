"""What every engine's fit returns."""

from ...risk.records import Record
from ..models.pd import Fitted
from ..runtime.tables import Tables


class Engines(Record):
    """One engine for every segment."""

    name: str
    segments: dict[str, Fitted]
    tables: Tables = Tables(tables={})
    """The rows that the fit adds to the month's results."""
