# The keys and their types are in hjrun/runs/config.py, and docs/reference.md explains them.
defaults:
  - schema
  - problem: lasso
  - loss: squared
  - penalty: []
  - algo: auto
  - prox: auto
  - delta: auto
  - samples: auto
  - step: auto
  - data: auto
  # With data=paper, the authors' constants take the place of the problem's own.
  - optional authors: ${data}/${problem}
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

hydra:
  job:
    name: hjrun
    chdir: false
  # The run writes .hydra/ itself, once it knows that the folder holds no finished run.
  output_subdir: null
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}-${problem.name}-${hjrun_token:}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}-sweep-${hjrun_token:}
    # A job names its own folder, by its settings and its data.
    subdir: .
