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
`solver` offers it under the solver protocol. Compiled, an array is a bare pointer: a function marked `@compiled` may
index it or take `array[start:]`, but cannot allocate or ask for a length. Its annotations are its signature.

One call solves all the openings of a trial point, without Python's global lock. Its answers depend on its data and
stored basis alone, whichever threads take part, and its sums keep their order on any processor.

- Soft limits, FPHA planes and cuts join the rows when violated, the worst of each kind first, and leave when idle.
  Cuts are kept as gradients, and never written out as rows.
- The factors are a sparse LU with Forrest-Tomlin updates; a row that joins is one more update. A basis of up to 26 rows
  has an explicit inverse, which is less accurate, so a cold start, a small pivot or a failed check gets factors.
- Devex picks the leaving variable, and a long-step ratio test with Harris's tolerance the entering one. Ties go to the
  variable that can remove the most infeasibility.
- Openings are solved along a shortest tree from the one nearest to the stored basis, each from its parent's basis. An
  LP of under 30 rows goes on to the nearest instead. Idle threads take over branches, at most √n for n openings.

On the national case, cost perturbation adds pivots, and exact steepest-edge weights save too few to pay for their extra
solve. Dantzig's rule, other powers of the Devex weights, and weights kept between starts are no faster.
"""
