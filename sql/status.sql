-- One row per account and month that is in default, or has a default in the next 12 months. The rest are not listed.
with entries as (
    select defaults.account_id, defaults.snapshot_date
    from defaults
    anti join defaults as earlier
        on earlier.account_id = defaults.account_id
        and earlier.snapshot_date = last_day(defaults.snapshot_date - to_months(getvariable('period')))
),

marks as (
    select account_id, snapshot_date, true as in_default
    from defaults
    union all
    select account_id, last_day(snapshot_date - to_months(months)), false
    from entries, range(getvariable('period'), 13, getvariable('period')) as window_months (months)
)

select
    account_id,
    snapshot_date,
    bool_or(in_default) as _in_default,
    not bool_or(in_default) as _defaults_within_year
from marks
group by account_id, snapshot_date
