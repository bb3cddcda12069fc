"""How a run stands, and how it ended."""

from enum import StrEnum


class Status(StrEnum):
    """The values are those of a summary's `status`, which the manual explains."""

    RUNNING = "running"
    CONVERGED = "converged"
    MAX_ITERS = "max_iters"
    MAX_SECONDS = "max_seconds"
    DIVERGED = "diverged"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INTERRUPTED = "interrupted"
    FAILED = "failed"
    SKIPPED = "skipped"

    # These only pass from a method to the loop, which hands over or ends with one of the above.
    STALLED = "stalled"  # The method makes no more progress.
    ROUNDING = "rounding"  # Rounding hides the objective's last digits, from any method.
    REJECTED = "rejected"  # Structure that was detected in a term does not hold at the solution.
    NO_INTERIOR = "no interior"  # The method found no point inside all the constraints.
    UNCERTIFIED = "uncertified"  # A splitting asks for the certifying solve.


# The problem has no minimiser.
NO_SOLUTION = (Status.INFEASIBLE, Status.UNBOUNDED)
# The point that the run ended at is no estimate of one.
NO_ESTIMATE = (Status.DIVERGED, *NO_SOLUTION)
# A higher limit would let the run go on.
AT_LIMIT = (Status.MAX_ITERS, Status.MAX_SECONDS)
# The run ended with an estimate of a minimiser.
ESTIMATED = (Status.CONVERGED, *AT_LIMIT)
# The run came to its own end, so that running it again would change nothing.
FINISHED = (*ESTIMATED, *NO_ESTIMATE)
