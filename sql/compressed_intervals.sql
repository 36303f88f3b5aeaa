-- One row per event, and one per group of identical intervals without an event. Efron's treatment of ties counts
-- rows, so events stay single; the partial likelihood is then exactly that of the intervals.
select
    date,
    start,
    stop,
    event,
    earlier_grade,
    columns('^(weight|x\d+)$'),
    case when event then spell end as defaulted_spell,
    list(spell) as spells
from intervals
group by all
order by date, start, earlier_grade, defaulted_spell, columns('^(weight|x\d+)$')
