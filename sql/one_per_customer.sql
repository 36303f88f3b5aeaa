-- One row per customer of a development `sample`: one that precedes a default if there is any, else one at random.
select *
from sample
qualify row_number() over (
    partition by coalesce(customer_id, account_id)
    order by _defaults_within_year desc, md5(account_id || snapshot_date), account_id, snapshot_date
) = 1
order by snapshot_date, account_id
