-- One row per segment: the exposure that performed at `first` and has neither defaulted nor matured by `last`, and
-- how much of it belonged to accounts that have left. An account that moved to another segment has not left.
with defaulted as (
    select account_id from defaults where snapshot_date between getvariable('first') and getvariable('last')
),

stayed as (
    select account_id, true as _stayed from exposures where snapshot_date = getvariable('last') and _exposure > 0
)

select
    segment,
    -- Whole numbers add up to the same total in any order.
    sum(round(_exposure * 1e6)::hugeint)::double as exposure,
    coalesce(sum(round(_exposure * 1e6)::hugeint) filter (_stayed is null), 0)::double as gone
from exposures
anti join defaulted using (account_id)
left join stayed using (account_id)
where snapshot_date = getvariable('first')
    and _exposure > 0
    and (maturity_date is null or maturity_date > getvariable('last'))
group by segment
order by segment
