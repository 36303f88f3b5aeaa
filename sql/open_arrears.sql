-- One row per account whose arrears can still bear on a later snapshot: the last that it has in arrears_spells.sql.
with latest as (
    select * exclude (is_carried)
    from arrears_spells
    qualify snapshot_date = max(snapshot_date) over (partition by account_id)
)

select account_id, snapshot_date, late, material, material_since, probation_end, in_default
from latest
where in_default or (late and getvariable('any_consecutive'))
order by account_id
