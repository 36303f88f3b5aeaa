-- One row per account that is not among those `seen` before: the first snapshot at which it can be given a PD.
select account_id, min(snapshot_date) as snapshot_date
from exposures
anti join seen using (account_id)
anti join defaults using (account_id, snapshot_date)
where _exposure > 0 and (pd is not null or not list_contains(getvariable('supplied'), segment))
group by account_id
