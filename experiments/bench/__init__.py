"""Benchmarks beside the peers. Each module of `rows` is one table of docs/benchmarks.md."""
