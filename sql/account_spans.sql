-- One row per account: when it was seen, among the snapshots from `first` on.
with accounts as (
    select
        account_id,
        min(snapshot_date) as first_seen,
        max(snapshot_date) as last_seen,
        count(*) as snapshots,
        min(origination_date) as earliest_origination,
        max(origination_date) as latest_origination
    from snapshots
    where snapshot_date >= getvariable('first')
    group by account_id
)

select accounts.*, case when defaults.account_id is not null then first_seen end as first_seen_in_default
from accounts
left join defaults on defaults.account_id = accounts.account_id and defaults.snapshot_date = first_seen
order by accounts.account_id
