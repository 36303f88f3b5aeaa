-- One row per event, and one per group of identical intervals without an event, from a segment's scored `panel`.
-- An interval joins two consecutive snapshots of an account that performs at the first: its age and covariates come
-- from the first, its event and date from the second.
with graded as (
    select
        panel.*,
        coalesce(year_earlier._grade, first(panel._grade order by panel.snapshot_date) over account) as _earlier_grade
    from panel
    asof left join panel as year_earlier
        on year_earlier.account_id = panel.account_id
        and year_earlier.snapshot_date <= last_day(panel.snapshot_date - to_months(12))
    window account as (partition by panel.account_id)
),

intervals as (
    select
        earlier._age as start,
        earlier._age + getvariable('period') as stop,
        later._in_default as event,
        later.snapshot_date as date,
        earlier._earlier_grade as grade,
        earlier._covariates as covariates,
        earlier._weight as weight
    from graded as earlier
    join panel as later
        on later.account_id = earlier.account_id
        and later.snapshot_date = last_day(earlier.snapshot_date + to_months(getvariable('period')))
    where not earlier._in_default and earlier._exposure > 0
)

select start, stop, event, date, grade, covariates, weight, 1 as intervals
from intervals
where event
union all
select start, stop, event, date, grade, covariates, weight * count(*), count(*)
from intervals
where not event
group by start, stop, event, date, grade, covariates, weight
order by all
