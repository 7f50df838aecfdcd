"""`rollsieve evaluate`: the experiments of Epasto et al., on any input of the three pipelines."""
