"""The result tables. Each also has `as_of` as its first column. Columns may be added, but never renamed or removed."""

from .book import BOOK
from .hindcast import HINDCAST
from .model_risk import MODEL_RISK
from .models import MODELS
from .provisions import PROVISIONS
from .stress import STRESS

TABLES = BOOK | MODELS | PROVISIONS | HINDCAST | STRESS | MODEL_RISK
