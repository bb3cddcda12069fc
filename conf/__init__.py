"""Hydra config groups, installed as `hjrun.conf`."""
