-- One row per account and snapshot: whether it is late, and by a material amount, under the rule of its segment.
with amounts as (
    select
        snapshots.account_id,
        snapshots.customer_id,
        snapshots.snapshot_date,
        snapshots.default_flag,
        coalesce(snapshots.days_past_due, 0) as days,
        if(rules.materiality = 'arrears', snapshots.past_due_amount, snapshots.balance - snapshots."limit") as amount,
        greatest(
            rules.material_amount,
            rules.material_share * if(rules.materiality = 'arrears', snapshots.balance, snapshots."limit")
        ) as threshold,
        rules.days_past_due as days_allowed,
        rules.day_count = 'consecutive' as consecutive,
        rules.probation_months,
        rules.contagion
    from snapshots
    join rules on rules.segment is not distinct from
        case when list_contains(getvariable('ruled_segments')::varchar[], snapshots.segment) then snapshots.segment end
)

select
    * exclude (amount, threshold),
    days > 0 or coalesce(amount > 0, false) as late,
    coalesce(amount > threshold, days > 0) as material
from amounts
