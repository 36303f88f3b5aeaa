-- One row per account and snapshot in default. A default passes between two accounts of a customer if the rule of
-- either has contagion.
with own_defaults as materialized (
    select account_id, snapshot_date from arrears_spells where in_default and not is_carried
    union
    select account_id, snapshot_date from snapshots where default_flag
),

customers as (
    select customer_id, snapshot_date, bool_or(contagion) as spreads
    from arrears
    semi join own_defaults using (account_id, snapshot_date)
    where getvariable('any_contagion')
    group by customer_id, snapshot_date
)

select account_id, snapshot_date from own_defaults
union
select account_id, snapshot_date
from arrears
join customers using (customer_id, snapshot_date)
where spreads or contagion
order by snapshot_date, account_id
