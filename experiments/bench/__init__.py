"""Benchmarks beside the peers. Each module has `run(quick)`, which returns rows of the table."""
