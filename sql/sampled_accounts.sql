-- One row per sampled account and chosen date. A sample holds whole accounts, chosen by the hash of their ids.
-- Accounts that default at some time have their own share, and the others are weighted to make up the difference.
with accounts as (
    select distinct segment, account_id
    from snapshots
    where snapshot_date in (select unnest(getvariable('dates')))
),

candidates as (
    select
        segment,
        account_id,
        case when account_id in (select account_id from defaults) then _defaulter_share else _other_share end as _share,
        _defaulter_share
    from accounts
    join shares using (segment)
),

sampled as materialized (
    select segment, account_id, _defaulter_share / _share as _weight
    from candidates
    where case when _share < 1 then md5_number_upper(account_id) < _share * 2.0 ** 64 else true end
)

select columns(lambda name: list_contains(getvariable('columns'), name))
from (
    select exposures.*, _weight
    from exposures
    join sampled using (segment, account_id)
    where snapshot_date in (select unnest(getvariable('dates')))
)
