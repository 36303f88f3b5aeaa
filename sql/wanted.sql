-- One row per account with exposure at a wanted date. A sample holds whole accounts, chosen by the hash of their ids.
select exposures.*
from exposures
join shares using (segment)
where snapshot_date in (select unnest(getvariable('dates')))
    and _exposure > 0
    and case when _share < 1 then md5_number_upper(account_id) < _share * 2.0 ** 64 else true end
