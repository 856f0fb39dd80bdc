"""The gated forecaster's members and accounts, over many rows at once.

`timeseries/members` and `timeseries/gate` restate each kernel for one row, which is the form that
gradients and exports use. Forecasts are `(rows, leads, members)`: those that were made for a row,
so many rows before it. `age` counts the rows since the series' first value.
"""
