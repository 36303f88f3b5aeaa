-- One row per snapshot of an account that could be in default by its arrears, with whether it is. A spell is a run of
-- material arrears, with those that return during its probation. From the day that it has lasted too long, it is a
-- default. `carried` holds each account's last row of the earlier snapshots, from open_arrears.sql.
with watched as (
    select account_id from arrears where if(getvariable('any_consecutive'), late, material and days > days_allowed)
    union
    select account_id from carried
),

observed as (
    select
        * exclude (customer_id, default_flag, contagion, probation_months),
        case when material then last_day(snapshot_date + to_months(probation_months::integer)) end as probation_end
    from arrears
    semi join watched using (account_id)
    union all by name
    select * rename (in_default as carried_default) from carried
),

compared as (
    select
        *,
        material and not lag(material, 1, false) over history as turns_material,
        -- Arrears that were too small at the snapshot before cannot have been material for longer than since then.
        case when lag(late) over history then lag(snapshot_date) over history end as small_on,
        last_value(probation_end ignore nulls) over (history rows between unbounded preceding and 1 preceding)
            as earlier_probation_end
    from observed
    window history as (partition by account_id order by snapshot_date)
),

counted as (
    select
        * exclude (material_since, probation_end),
        last_value(
            coalesce(
                material_since,
                case when turns_material then greatest(snapshot_date - days::integer, small_on) end
            ) ignore nulls
        ) over history as material_since,
        coalesce(probation_end, earlier_probation_end) as probation_end,
        count(*) filter (turns_material and snapshot_date > earlier_probation_end) over history as spell
    from compared
    window history as (partition by account_id order by snapshot_date)
)

select
    account_id,
    snapshot_date,
    late,
    material,
    case when material then material_since end as material_since,
    probation_end,
    coalesce(snapshot_date <= probation_end, false) and bool_or(
        coalesce(carried_default, material and if(consecutive, snapshot_date - material_since, days) > days_allowed)
    ) over (partition by account_id, spell order by snapshot_date) as in_default,
    carried_default is not null as is_carried
from counted
