"""`rollsieve evaluate`: the experiments of Epasto et al., on the input of any pipeline."""
