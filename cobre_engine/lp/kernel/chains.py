"""A unit's tree of solves as chains, which several threads can share.

Within a chain each solve goes on with the factors of the one before. A chain's head starts anew from its source's
stored basis, so its answers are the same whichever thread takes it, and whenever.
"""

from cobre_engine.lp.kernel.records import atomic_add, compiled, pause
from cobre_engine.lp.kernel.structures import NONE, Plan

ARRIVED, PLANNED = range(2)  # the counters of `Plan.progress`


@compiled
def is_first_to_arrive(plan: Plan) -> bool:
    """The first thread plans the unit. The others return once it has."""
    if atomic_add(plan.progress, ARRIVED, 1) == 0:
        return True
    while not atomic_add(plan.progress, PLANNED, 0):
        pause()
    return False


@compiled
def cut_into_chains(plan: Plan, solves: int) -> None:
    """A chain follows the largest branch, and large branches go first: the last to be taken are then short."""
    for solve in range(solves):
        plan.branch_size[solve], plan.successor[solve], plan.claims[solve], plan.finished[solve] = 1, NONE, 0, 0
    for visit in range(solves - 1, 0, -1):
        solve, source = plan.order[visit], plan.source[plan.order[visit]]
        plan.branch_size[source] += plan.branch_size[solve]
        if plan.successor[source] == NONE or plan.branch_size[solve] >= plan.branch_size[plan.successor[source]]:
            plan.successor[source] = solve
    plan.head_count = 0
    for visit in range(1, solves):
        if plan.successor[plan.source[plan.order[visit]]] != plan.order[visit]:
            _insert_head(plan, plan.order[visit])
    atomic_add(plan.progress, PLANNED, 1)


@compiled
def _insert_head(plan: Plan, solve: int) -> None:
    k = plan.head_count
    while k and plan.branch_size[plan.heads[k - 1]] < plan.branch_size[solve]:
        plan.heads[k] = plan.heads[k - 1]
        k -= 1
    plan.heads[k] = solve
    plan.head_count += 1


@compiled
def take_chain(plan: Plan) -> int:
    """The head of a chain that is now this thread's to solve; `NONE` once all are taken."""
    while True:
        waiting = False
        for k in range(plan.head_count):
            head: int = plan.heads[k]
            if atomic_add(plan.claims, head, 0):
                continue
            if not atomic_add(plan.finished, plan.source[head], 0):
                waiting = True
            elif atomic_add(plan.claims, head, 1) == 0:
                return head
        if not waiting:
            return NONE
        pause()


@compiled
def finish(plan: Plan, solve: int) -> None:
    """Let the chains that start from `solve` begin."""
    atomic_add(plan.finished, solve, 1)
