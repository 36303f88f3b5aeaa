"""Columns that several result tables share."""

from .spec import Column, optional

SEGMENT = Column("text", "The segment.")
SCENARIO = Column("text", "The scenario.")
ENGINE = Column("text", "The stress engine.")
VARIANT = Column("text", "The CreditPortfolioView variant.")
SHOCK = Column("text", "The macro variable shocked, or `none`.")
YEAR = Column("count", "Years from the as-of date. 0 is the start.")
GRADE = Column("count", "The grade, from 1 (best). The last is default.")
ACCOUNTS = Column("count", "The number of accounts.")
EAD = Column("money", "Exposure at default.")
RWA = Column("money", "Risk-weighted assets, before the output floor.")
EXPECTED_LOSS = Column("money", "PD × LGD × exposure, or in default ELBE × exposure.")
MEAN_PD = optional("fraction", "The mean PD of the performing accounts with exposure.")
EXTRAPOLATION = Column("flag", "Whether the path moves further than the history supports.")
CET1_RATIO = Column("ratio", "CET1 over RWA.")
HURDLE = Column("fraction", "The CET1 ratio to stay above.")

MODEL_ID = optional("text", "The PD model. Null where the bank supplies PDs.")
