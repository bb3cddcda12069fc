# The ready sweeps of experiments/sweeps/. ARGS adds settings: make sweep-step ARGS='iters=2000'.
# Each keeps its folder, so a second call reuses the finished runs.
SWEEP = $(BIN)/hjrun -m +sweeps=$(@:sweep-%=%) hydra.sweep.dir=outputs/sweeps/$(@:sweep-%=%) $(ARGS)

.PHONY: sweep-delta sweep-samples sweep-step sweep-lambda

sweep-delta: $(VENV)/installed ## Sweep the exponent of δ's schedule
	$(SWEEP)

sweep-samples: $(VENV)/installed ## Sweep the number of samples N
	$(SWEEP)

sweep-step: $(VENV)/installed ## Sweep the step size
	$(SWEEP)

sweep-lambda: $(VENV)/installed ## Follow a path over λ
	$(SWEEP)
