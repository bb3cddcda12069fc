"""Studies, ready sweeps and benchmarks, installed as `hjrun.experiments`."""
