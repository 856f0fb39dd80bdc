"""What keeps the imports and pickles of earlier releases working.

`moved` is the table of old names, and `imports` answers for them. Each stored format's migration
lives beside the code that reads the format. `screen` is a part of a model that only old files have.
"""
