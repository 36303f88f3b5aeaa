"""The result tables. Each also has `as_of` as its first column. Columns may be added, but never renamed or removed."""

from .book import BOOK
from .capital import CAPITAL
from .hindcast import HINDCAST
from .lgd import LGD
from .loans import LOANS
from .model_risk import MODEL_RISK
from .models import MODELS
from .provisions import PROVISIONS
from .stress import STRESS

GROUPS = {
    "The book": BOOK,
    "Models": MODELS,
    "Track record": HINDCAST,
    "LGD": LGD,
    "Provisions": PROVISIONS,
    "Stress": STRESS,
    "Capital": CAPITAL,
    "Vintages and arrears": LOANS,
    "Model risk": MODEL_RISK,
}
TABLES = {name: table for group in GROUPS.values() for name, table in group.items()}
