"""Making a forecaster, in the order that `forecaster` calls them.

`planning` finds the steps and declares the fixed members. `evolving` searches for `candidates` on
the `training` data, `assembly` runs them all and gives the evolved their records, and `scoring`
compares the result with two baselines. `fixed_votes` is for a committee of a few perceptrons.
"""
