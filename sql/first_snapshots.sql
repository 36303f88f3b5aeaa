-- One row per account of `first_seen`: the wanted columns of its snapshot at that date.
select columns(lambda name: list_contains(getvariable('wanted'), lower(name)))
from (from exposures semi join first_seen using (account_id, snapshot_date))
