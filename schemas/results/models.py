"""The tables of the PD models and their monitoring."""

from .columns import ACCOUNTS, GRADE, MEAN_PD, MODEL_ID, SCENARIO, SEGMENT, YEAR
from .spec import Column, optional, table

MODELS = {
    "models": table(
        "a segment's PD model",
        segment=SEGMENT,
        model_id=MODEL_ID,
        estimator=Column("text", "The champion, or `supplied`."),
        transform=optional("text", "`smooth` or `woe`."),
        data_end=optional("date", "The last snapshot that it learnt from."),
        pinned=Column("flag", "Whether the config pins it."),
        stale=Column("flag", "Whether it is older than `model.stale_after`."),
        drivers=optional("text", "Its drivers."),
        test_gini=optional("number", "Its Gini on the test sample."),
        long_run_rate=optional("fraction", "The default rate to which it is calibrated."),
    ),
    "coefficients": table(
        "a term of a fitted model",
        segment=SEGMENT,
        model=Column("text", "`ml`, `by`, `wby`, `cox`, `satellite` or a variant, whose index falls as defaults rise."),
        term=Column("text", "The term."),
        estimate=Column("number", "Its coefficient."),
        std_error=optional("number", "Its standard error."),
    ),
    "validation": table(
        "a test",
        segment=SEGMENT,
        sample=Column("text", "`train`, `test`, `backtest` (the PDs of a year ago) or `current`."),
        test=Column("text", "The test."),
        grade=optional("count", "The grade. Null is the whole sample."),
        statistic=optional("number", "Its statistic."),
        p_value=optional("fraction", "Its p-value."),
        light=Column("text", "`green`, `amber`, `red`, or `grey` where it could not be tested."),
        driver=optional("text", "For the PSI, the driver. Null is the score."),
        message=Column("text", "What it means."),
    ),
    "backtest": table(
        "a segment and grade of a year ago",
        segment=SEGMENT,
        grade=optional("count", "The grade. Null is the whole segment."),
        label=Column("text", "The grade's name."),
        accounts=Column("count", "Accounts performing then."),
        defaults=Column("count", "Those that have defaulted since."),
        mean_pd=MEAN_PD,
        default_rate=optional("fraction", "Defaults over accounts."),
        lower=optional("fraction", "The lower end of its Jeffreys interval."),
        upper=optional("fraction", "The upper end."),
    ),
    "migration": table(
        "a segment and a move between grades in the last 12 months",
        segment=SEGMENT,
        from_grade=GRADE,
        to_grade=optional("count", "The grade now. Null if the account has left."),
        accounts=ACCOUNTS,
    ),
    "roll_rates": table(
        "a segment and a move between arrears buckets in the last period",
        segment=SEGMENT,
        from_bucket=Column("count", "0 is up to date, 1 to 3 are 30 days each, 4 is over 90 days or in default."),
        to_bucket=optional("count", "The bucket now. Null if the account has left."),
        accounts=ACCOUNTS,
    ),
    "lifetime_pd": table(
        "a scenario, segment, grade and year, from the Cox model",
        scenario=SCENARIO,
        segment=SEGMENT,
        grade=GRADE,
        year=YEAR,
        cumulative_pd=Column("fraction", "The chance of default by the end of the year."),
    ),
}
