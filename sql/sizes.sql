-- One row per segment: its rows at the wanted dates.
select segment, count(*) as size
from snapshots
where snapshot_date in (select unnest(getvariable('dates')))
group by segment
