"""The operator behind `RollingSummary`.

Before the shuffle, `packing` checks events and sorts them. After it, a stream goes to `stateful_dofn`, whose time logic
is `timeline`, and a bounded run to `bounded`. Either feeds a `Stage`, which holds the sketches. Between two timers
a stream's packets wait in a `Backlog`, and its stage in a `sketch_cell`. Only the DoFns, and `coders`,
`outputs` and `error_policy`, import Beam themselves.

Events travel in two forms:

- A *batch* is events of one key as columns, sorted by time, id and content.
- A *packet* is compressed batches as one element of the shuffle. In a stream it is of one key and slide, and waits in
  state as it is.
"""
