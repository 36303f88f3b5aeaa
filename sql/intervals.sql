-- One row per interval of a segment's scored `panel`: two consecutive snapshots of an account that performs at the
-- first. Age and covariates (x0, x1, …) come from the first, the event and the date from the second. A spell is an
-- account's run of intervals up to a default.
with numbered as (
    select
        account,
        snapshot_date,
        12 * year(snapshot_date) + month(snapshot_date) as month,
        age,
        in_default,
        exposure,
        weight,
        columns('^(grade|x\d+)$')
    from panel
),

paired as (
    select
        numbered.*,
        lead(month) over history as next_month,
        lead(snapshot_date) over history as next_date,
        lead(in_default) over history as next_in_default,
        count(*) filter (in_default) over history as snapshots_in_default,
        coalesce(
            last_value(grade ignore nulls) over (history range between unbounded preceding and 12 preceding),
            first_value(grade ignore nulls) over history
        ) as earlier_grade
    from numbered
    window history as (partition by account order by month)
)

select
    dense_rank() over (order by account, snapshots_in_default) as spell,
    next_date as date,
    age as start,
    age + getvariable('period') as stop,
    next_in_default as event,
    earlier_grade,
    columns('^(weight|x\d+)$')
from paired
where not in_default and exposure > 0 and next_month = month + getvariable('period')
