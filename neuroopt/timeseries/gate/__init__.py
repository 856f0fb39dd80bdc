"""What weighs a forecaster's members.

`bank` runs the members and keeps their `accounts`. `features` is what `nn.Gate` sees of those, and
`distribution` turns its answer into quantiles, a mean and paths. `training` teaches it on the
series of `generator/`, and `released` names the weights that we ship.
"""
