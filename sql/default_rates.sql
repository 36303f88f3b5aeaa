-- One row per segment and cohort from `first` to `last`: accounts performing then, and how many defaulted.
select
    segment,
    snapshot_date as date,
    count(*) as performing,
    count(*) filter (_defaults_within_year) as defaults,
    count(*) filter (_defaults_within_year) / count(*) as rate
from exposures
left join status using (account_id, snapshot_date)
where _exposure > 0
    and _in_default is not true
    and snapshot_date between getvariable('first') and getvariable('last')
group by segment, snapshot_date
order by segment, snapshot_date
