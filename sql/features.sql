-- One row per sampled account and date, with its status and the built-in drivers. Windows run over calendar months.
-- A driver that costs a pass over the book is right only if it is listed in `drivers`.
with sampled_ids as (
    select distinct account_id from sampled_accounts
),

late_payments as (
    select account_id, snapshot_date as late_on, days_past_due as days
    from snapshots
    semi join sampled_ids using (account_id)
    where days_past_due > 0 and list_has_any(
        getvariable('drivers'), ['worst_days_past_due_6m', 'worst_days_past_due_12m', 'months_in_arrears_12m']
    )
),

arrears as (
    select
        account_id,
        last_day(late_on + to_months(months)) as snapshot_date,
        max(days) filter (months < 6) as _worst_6m,
        max(days) as _worst_12m,
        count(*) * getvariable('period') as _late_months
    from late_payments, range(0, 12, getvariable('period')) as window_months (months)
    where list_contains(getvariable('dates'), last_day(late_on + to_months(months)))
    group by all
),

balances_3m as (
    select account_id, last_day(snapshot_date + to_months(3)) as snapshot_date, balance as _balance_3m
    from snapshots
    semi join sampled_ids using (account_id)
    where snapshots.snapshot_date in (select last_day(unnest(getvariable('dates')) - to_months(3)))
        and list_contains(getvariable('drivers'), 'balance_change_3m')
),

balances_12m as (
    select account_id, last_day(snapshot_date + to_months(12)) as snapshot_date, balance as _balance_12m
    from snapshots
    semi join sampled_ids using (account_id)
    where snapshots.snapshot_date in (select last_day(unnest(getvariable('dates')) - to_months(12)))
        and list_contains(getvariable('drivers'), 'balance_change_12m')
),

holdings as (
    select customer_id, snapshot_date, count(distinct segment) as _products
    from snapshots
    semi join sampled_accounts using (customer_id, snapshot_date)
    where list_contains(getvariable('drivers'), 'products_held')
    group by customer_id, snapshot_date
)

select
    sampled_accounts.*,
    coalesce(status._in_default, false) as _in_default,
    coalesce(status._defaults_within_year, false) as _defaults_within_year,
    date_diff('month', origination_date, snapshot_date) as _months_on_book,
    case when "limit" > 0 then greatest(balance, 0) / "limit" end as _utilisation,
    coalesce(_worst_6m, 0 * days_past_due) as _worst_days_past_due_6m,
    coalesce(_worst_12m, 0 * days_past_due) as _worst_days_past_due_12m,
    coalesce(_late_months, 0 * days_past_due) as _months_in_arrears_12m,
    case when _balance_3m > 0 then balance / _balance_3m - 1 end as _balance_change_3m,
    case when _balance_12m > 0 then balance / _balance_12m - 1 end as _balance_change_12m,
    coalesce(_products, 1) as _products_held
from sampled_accounts
left join status using (account_id, snapshot_date)
left join arrears using (account_id, snapshot_date)
left join balances_3m using (account_id, snapshot_date)
left join balances_12m using (account_id, snapshot_date)
left join holdings using (customer_id, snapshot_date)
