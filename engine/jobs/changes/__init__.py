"""What a file adds to the store. A load compares it with what is there, so that the same rows again add nothing."""

from dataclasses import dataclass
from datetime import date

import pandas as pd
import sqlalchemy as sa


@dataclass(frozen=True)
class Change:
    records: dict[sa.Table, pd.DataFrame]
    rows: int
    affects_from: date | None
    warnings: list[str]
