# How two values with the same key become one.
cpdef enum Reduction:
    SUM
    MAX
    MIN
    MEAN  # of the two, so the order of folding matters
