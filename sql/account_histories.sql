-- One row: how many accounts have each kind of oddity that shows only across snapshots.
with accounts as (
    select
        account_id,
        min(snapshot_date) as first_seen,
        max(snapshot_date) as last_seen,
        count(*) as snapshots,
        min(origination_date) < max(origination_date) as origination_changed
    from snapshots
    group by account_id
)

select
    count(*) as accounts,
    count(*) filter (date_diff('month', first_seen, last_seen) > (snapshots - 1) * getvariable('period')) as gaps,
    count(*) filter (origination_changed) as origination_changed,
    count(defaults.account_id) as first_seen_in_default
from accounts
left join defaults on defaults.account_id = accounts.account_id and defaults.snapshot_date = first_seen
