-- One row per account and snapshot, with the user's own columns. A standard column that no file has is null.
select * from standard
union all by name
select * from read_parquet(getvariable('files'), union_by_name = true, hive_partitioning = false)
