-- One row per segment and pair of arrears buckets: accounts that went from one to the other in the last period.
-- Buckets: 0 up to date, 1 to 3 for each 30 days past due, 4 over 90 days or in default. A null means that it left.
with buckets as (
    select
        segment,
        account_id,
        snapshot_date,
        _exposure,
        case when _in_default then 4 else least(ceil(coalesce(days_past_due, 0) / 30), 4) end::integer as bucket
    from exposures
    left join status using (account_id, snapshot_date)
    where snapshot_date >= getvariable('previous')
)

select earlier.segment, earlier.bucket as from_bucket, later.bucket as to_bucket, count(*) as accounts
from buckets as earlier
left join buckets as later on later.account_id = earlier.account_id and later.snapshot_date = getvariable('as_of')
where earlier.snapshot_date = getvariable('previous') and earlier._exposure > 0
group by all
order by all
