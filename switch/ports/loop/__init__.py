"""The forwarding loop: ring to engine to send vectors.

All of this folder is written in the subset of `switch.subset`. The same functions run as
Python and as machine code, over the same records, so one can take over from the other at any time.
"""
