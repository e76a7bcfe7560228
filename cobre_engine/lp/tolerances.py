"""What an answer must meet to be accepted from either solver, in the units of the scaled program."""

PRIMAL = 5e-7  # violation of a bound, a row or a cut
DUAL = 1e-8  # a reduced cost or dual of the wrong sign
ROUNDING = 1e-11  # added to both, as a share of the sum of the sizes of the terms
GAP = 1e-9  # between the primal and dual objectives, as a share of the sum of the sizes of the costs
GAP_FLOOR = 1e-7
