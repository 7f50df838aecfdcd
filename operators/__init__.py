"""The stateful operator behind `RollingSummary`. Only `dofns` and `coders` know Beam."""
