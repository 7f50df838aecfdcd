"""From a sample of rows to a `Schema`. This is the only place that guesses.

`files` opens a sample, for which `sniffing` and `headers` tell a file's format and columns. `profile` says what each
column holds, and `sample` which role it plays. `times`, `features`, `separators` and `texts` then fill in the schema.
"""
