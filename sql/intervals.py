"""The start-stop rows of the Cox model."""

from collections.abc import Mapping

import polars as pl

from ..risk.survival.settings import GRADE
from .database import Database


def compressed_intervals(
    database: Database, panel: pl.DataFrame, period: int, covariates: Mapping[str, pl.Expr]
) -> pl.DataFrame:
    """The rows that `risk.survival.panel.Panel` takes, with the earlier grade as the covariate `grade`."""
    slots = {name: f"x{j}" for j, name in enumerate(covariates)}
    rows = panel.select(
        "snapshot_date",
        account="account_id",
        age="_months_on_book",
        in_default="_in_default",
        exposure="_exposure",
        weight=pl.col("_weight").cast(pl.Float64),
        grade="_grade",
        **{slots[name]: value for name, value in covariates.items()},
    )
    database.register("panel", rows)
    database.set(period=period)
    database.view("intervals")
    return database.fetch("compressed_intervals").select(
        pl.col("date", "start", "stop", "event", "spells").name.prefix("_"),
        pl.col("earlier_grade").cast(pl.Float64).alias(GRADE),
        *(pl.col(slot).alias(name) for name, slot in slots.items()),
        _grade="earlier_grade",
        _weight=pl.col("weight") * pl.col("spells").list.len(),
    )
