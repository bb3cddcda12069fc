"""`prox=tracked`: HJ-Prox estimated from samples drawn where its target is."""
