"""The tables that describe the book at the as-of date."""

from .columns import ACCOUNTS, EAD, EXPECTED_LOSS, GRADE, MEAN_PD, MODEL_ID, RWA, SEGMENT
from .spec import Column, Table, optional, table

_PORTFOLIO = {
    "segment": SEGMENT,
    "model_id": MODEL_ID,
    "accounts": ACCOUNTS,
    "defaulted": Column("count", "Those in default."),
    "ead": EAD,
    "mean_pd": MEAN_PD,
    "expected_loss": EXPECTED_LOSS,
    "rwa": RWA,
    "standardised_rwa": Column("money", "RWA under standardised weights."),
}

BOOK = {
    "accounts": table(
        "an account with exposure",
        account_id=Column("text", "The account."),
        segment=SEGMENT,
        in_default=Column("flag", "Whether it is in default."),
        score=optional("number", "Log-odds before calibration; higher is riskier. Null in default."),
        pd=Column("fraction", "The 12-month PD, calibrated and floored. 1 in default."),
        grade=GRADE,
        lgd=Column("ratio", "Loss given default, as risk weights take it: floored."),
        ead=EAD,
        risk_weight=Column("ratio", "RWA over exposure."),
        rwa=RWA,
        expected_loss=EXPECTED_LOSS,
        standardised_rwa=_PORTFOLIO["standardised_rwa"],
        stage=optional("count", "The IFRS 9 stage. Like the next two, null without [provisions]."),
        stage_reason=optional(
            "text", "`default`, `days_past_due`, `flagged`, `pd_increase`, `probation`, `performing` or `own_stage`."
        ),
        provision=optional("money", "The expected credit loss, weighted over the scenarios."),
    ),
    "portfolio": Table("a segment", _PORTFOLIO),
    "previous_portfolio": Table(
        "a segment at the snapshot before, under today's config",
        {"date": Column("date", "That snapshot."), **_PORTFOLIO},
    ),
    "grades": table(
        "a segment and grade",
        segment=SEGMENT,
        grade=GRADE,
        label=Column("text", "The grade's name."),
        upper_pd=Column("fraction", "Its highest PD."),
        accounts=ACCOUNTS,
        ead=EAD,
        mean_pd=MEAN_PD,
        expected_loss=EXPECTED_LOSS,
        rwa=RWA,
    ),
    "rwa_change": table(
        "a segment's change in RWA since the snapshot before",
        segment=SEGMENT,
        opening=Column("money", "RWA then."),
        new_business=Column("money", "New accounts."),
        exits=Column("money", "Accounts that left."),
        exposure=Column("money", "Drawings and repayments."),
        pd=Column("money", "New PDs under the earlier model."),
        defaults=Column("money", "Accounts that defaulted or cured."),
        model=Column("money", "The change of model."),
        other=Column("money", "LGD, maturity, collateral and ratings."),
        closing=Column("money", "RWA now: the sum of the other columns, to the cent."),
    ),
    "default_rates": table(
        "a segment and cohort whose 12 months have ended",
        segment=SEGMENT,
        date=Column("date", "The start of the 12 months."),
        performing=Column("count", "Accounts performing then."),
        defaults=Column("count", "Those that defaulted."),
        rate=Column("fraction", "Defaults over performing."),
    ),
    "findings": table(
        "a kind of fault or caveat, in one place",
        severity=Column("text", "`warning` or `info`. An error stops the run."),
        check=Column("text", "What found it."),
        file=optional("text", "The file."),
        line=optional("count", "The first line that shows it."),
        column=optional("text", "The column."),
        count=Column("count", "How many rows or accounts show it."),
        message=Column("text", "What it is."),
    ),
}
