"""Files, messages and Python objects as typed Arrow columns. Nothing here imports Beam.

`formats` makes `Rows` of bytes, `infer` makes a `Schema` of a sample of them, and `decode` applies it to every row.
"""
