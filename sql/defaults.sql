-- One row per account and month in default. A month of probation is listed even if it has no snapshot.
with past_due as (
    select account_id, coalesce(customer_id, account_id) as customer_id, snapshot_date
    from snapshots
    where days_past_due > getvariable('days_past_due') and case getvariable('materiality')
        when 'arrears' then past_due_amount is null or (
            past_due_amount > getvariable('material_amount')
            and past_due_amount > getvariable('material_share') * balance
        )
        when 'excess' then "limit" is null or (
            balance - "limit" > getvariable('material_amount')
            and balance - "limit" > getvariable('material_share') * "limit"
        )
    end
),

own_defaults as (
    select account_id, customer_id, last_day(snapshot_date + to_months(months)) as snapshot_date
    from past_due, range(getvariable('probation_months') + 1) as probation (months)
    union all
    select account_id, coalesce(customer_id, account_id), snapshot_date
    from snapshots
    where default_flag
),

spread_defaults as (
    select snapshots.account_id, snapshots.snapshot_date
    from snapshots
    semi join own_defaults using (customer_id, snapshot_date)
    where getvariable('contagion')
)

select account_id, snapshot_date from own_defaults
union
select account_id, snapshot_date from spread_defaults
