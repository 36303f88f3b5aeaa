-- One row per wanted account and date that is followed by a default outside its segment, such as in a workout unit.
select wanted.segment, wanted.account_id, wanted.snapshot_date, defaults.snapshot_date as _defaulted_on
from wanted
join defaults
    on defaults.account_id = wanted.account_id
    and defaults.snapshot_date = last_day(wanted.snapshot_date + to_months(getvariable('period')))
anti join wanted as later
    on later.segment = wanted.segment
    and later.account_id = wanted.account_id
    and later.snapshot_date = defaults.snapshot_date
where list_contains(getvariable('dates'), defaults.snapshot_date)
