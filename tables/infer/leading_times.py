from rollsieve.tables.infer.texts import with_leading_time as with_leading_time
