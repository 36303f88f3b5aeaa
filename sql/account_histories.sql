-- One row: how many accounts have each kind of oddity that shows only across snapshots. `spans` holds the rows of
-- account_spans.sql for each stretch of the history.
with accounts as (
    select
        date_diff('month', min(first_seen), max(last_seen)) > (sum(snapshots) - 1) * getvariable('period') as has_gap,
        min(earliest_origination) < max(latest_origination) as origination_changed,
        min(first_seen_in_default) = min(first_seen) as started_in_default,
        min(first_seen) > (select min(first_seen) from spans) as joined_later
    from spans
    group by account_id
)

select
    count(*) as accounts,
    count(*) filter (has_gap) as gaps,
    count(*) filter (origination_changed) as origination_changed,
    count(*) filter (started_in_default) as first_seen_in_default,
    count(*) filter (started_in_default and joined_later) as joined_in_default
from accounts
