-- One row per segment: its rows at the chosen dates, and how many are of accounts that default at some time.
select
    segment,
    count(*) as size,
    count(*) filter (account_id in (select account_id from defaults)) as defaulter_rows
from snapshots
where snapshot_date in (select unnest(getvariable('dates')))
group by segment
order by segment
