"""A bounded dual simplex for programs that are re-solved with moving bounds.

The algorithm, from the bottom up. It is plain Python over `structures`, so tests can run each part as it is:

    sparse       sparse matrices and vectors
    triangle     triangular factors that grow
    elimination  the factors of a basis
    inverse      what stands in for them when the basis is tiny
    lu           solves with the factors, and their updates
    variables    into and out of the basis
    products     products with the rows and cuts
    working_set  which rows take part, and the basis over them
    separation   the lazy rows and cuts that are violated
    factoring    new factors for the basis in hand
    solution     primal and dual values for a basis
    ratio_test   the entering variable
    pivot        one simplex iteration
    certificate  the proof that an answer is optimal
    simplex      one solve
    order        the order of a unit's solves
    chains       a unit's solves, shared between threads
    batch        units of solves: the entry point

Around it, the package `compilation` turns that code into machine code, `records` lays the data out for it, and
`solver` offers it under the solver protocol.
"""
