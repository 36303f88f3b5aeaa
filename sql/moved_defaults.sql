-- One row per sampled account and date that is followed by a default outside its segment, such as in a workout unit.
select sampled_accounts.segment, sampled_accounts.account_id, sampled_accounts.snapshot_date, defaults.snapshot_date as _defaulted_on
from sampled_accounts
join defaults
    on defaults.account_id = sampled_accounts.account_id
    and defaults.snapshot_date = last_day(sampled_accounts.snapshot_date + to_months(getvariable('period')))
anti join sampled_accounts as later
    on later.segment = sampled_accounts.segment
    and later.account_id = sampled_accounts.account_id
    and later.snapshot_date = defaults.snapshot_date
where list_contains(getvariable('dates'), defaults.snapshot_date)
