"""The members of a gated forecaster, one kind a file. `kind` says what each must offer."""
