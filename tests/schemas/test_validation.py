import os
import subprocess
import sys

SCRIPT = """
import polars as pl
from pandera.config import set_config
from pandera.errors import SchemaError
from downturn.schemas.inputs import breaches
from downturn.schemas.results.spec import Column, checked, table

rows = pl.DataFrame({"balance": [1.0, None, 2.0], "pd": [1.7, None, -0.1]})
for switch in ({}, {"validation_enabled": True}):
    set_config(**switch)
    print(sorted((name, breach, where.arg_true().to_list()) for name, breach, where in breaches(rows)))
    try:
        checked("t", table("a row", pd=Column("fraction", "")), rows.select("pd").head(1))
    except SchemaError:
        print("refused")
"""


def test_pandera_finds_the_rows_and_no_variable_switches_it_off():
    switches = {"PANDERA_VALIDATION_ENABLED": "False", "PANDERA_VALIDATION_DEPTH": "SCHEMA_ONLY"}
    switches["PANDERA_USE_NARWHALS_BACKEND"] = "True"
    result = subprocess.run([sys.executable, "-c", SCRIPT], env=os.environ | switches, capture_output=True, text=True)
    found = "[('balance', 'empty', [1]), ('pd', 'above', [0]), ('pd', 'below', [2])]"
    assert result.stdout.splitlines() == [found, "refused"] * 2, result.stderr
