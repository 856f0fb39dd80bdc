"""The forecaster that `fit` makes by default: `steps`, a bank of members, and a gate over them.

`forecaster` joins the three, and `outlook` is its distribution of the next steps. The other files
are its parts of a model's summary, equation and file.
"""
