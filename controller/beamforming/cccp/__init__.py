"""Max-Min-CCCP, as one compiled call for all subbands.

`batch` makes that call, and `race` is what it runs. There, a `network` is the `Problem` of one
subband, whose arrays have lost their first axis.
"""
