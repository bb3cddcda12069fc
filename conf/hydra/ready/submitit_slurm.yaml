# @package hydra.launcher
# Comes with hydra/launcher=submitit_slurm. A job that is pre-empted or runs out of time goes back
# into the queue, and resumes from its checkpoint.
timeout_min: 60
max_num_timeout: 100
cpus_per_task: 1
mem_gb: 4
additional_parameters:
  requeue: true
