-- One row per account and snapshot, with its exposure at default. A credit balance counts as nothing drawn.
select
    snapshots.*,
    coalesce(
        ead,
        greatest(balance, 0) + _conversion_factor * greatest(coalesce("limit", 0) - greatest(balance, 0), 0)
    ) as _exposure
from snapshots
join segments using (segment)
