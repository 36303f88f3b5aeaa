-- One row per account that was in default at any time in the last 12 months.
select distinct account_id
from defaults
where snapshot_date > last_day(getvariable('as_of') - to_months(12)) and snapshot_date <= getvariable('as_of')
order by account_id
