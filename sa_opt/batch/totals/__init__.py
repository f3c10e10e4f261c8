"""Meet constraints on `total(...)` across the rows of a batch, by putting a price on each.

At given prices the rows are independent. Each keeps a curve of its cost and its terms at many points, which workers
extend on request. The parent finds the prices on the curves, picks a point from each, and checks the sums afresh.
"""
