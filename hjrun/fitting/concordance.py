"""Harrell's concordance, in O(n log n).

It compares each event with the rows of its stratum that were at risk and survived its time.
It is the share of those pairs in which the event has the larger z, with a tie in z as a half.
A pair counts by the product of its weights.
"""

import math

import numpy as np

from hjrun.arrays import Array, Index
from hjrun.terms.loss.base import Observed
from hjrun.terms.loss.risk_sets import Spans


def concordance(z: Array, observed: Observed) -> float:
    """The concordance of the log hazards `z`, or NaN if no pair can be compared."""
    y, weights, _ = observed
    spans = Spans.of(y, weights)
    rows, died = np.flatnonzero(spans.first <= spans.last), np.flatnonzero(y[:, 2] * weights)
    # One timeline of rows that enter, rows that leave, and events, in that order within a slot.
    slots = np.concatenate([spans.first[rows], spans.last[rows] + 1, spans.last[died] + 1])
    order = np.argsort(slots, kind="stable")
    who = np.concatenate([rows, rows, died])[order]
    signs = np.repeat([1, -1, 0], [len(rows), len(rows), len(died)])[order]
    changes, events = signs * weights[who], (signs == 0) * weights[who]
    if not events @ np.cumsum(signs) or np.isnan(z[rows]).any():
        return math.nan
    ranks = np.unique(z, return_inverse=True)[1][who]
    return 0.5 + 0.5 * _net_agreement(ranks, changes, events) / float(events @ np.cumsum(changes))


def _net_agreement(ranks: Index, changes: Array, events: Array) -> float:
    """Σ_(j<i) events_i·changes_j·sign(ranks_i − ranks_j).

    Each pair is counted at the highest bit in which its ranks differ.
    As in a wavelet matrix, a stable partition by each bit keeps equal leading bits together.
    """
    total, places = 0.0, np.arange(len(ranks))
    for bit in reversed(range(int(ranks.max()).bit_length())):
        high = (ranks >> bit & 1).astype(bool)
        begins = np.diff(ranks >> bit + 1, prepend=-1) != 0
        run_start = np.maximum.accumulate(places * begins)
        for sign, side in ((1, high), (-1, ~high)):
            others = np.append(0, np.cumsum(changes * ~side))
            total += sign * float((events * side) @ (others[:-1] - others[run_start]))
        order = np.argsort(high, kind="stable")
        ranks, changes, events = ranks[order], changes[order], events[order]
    return total
