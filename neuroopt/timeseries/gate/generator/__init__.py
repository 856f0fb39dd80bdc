"""Generated series, which are all that our gate learns from.

What we know of the world's series goes here: `kinds` has their frequencies, `courses` their usual
ways, `causes` their inputs and holidays, `mishaps` what befalls them, `drills` plain series with
one event, and `series` joins these.
"""
