.PHONY: bench

bench: $(VENV)/installed-bench ## Time the product beside its peers, into outputs/bench.md
	$(BIN)/python -m hjrun.experiments.bench $(if $(QUICK),--quick) $(if $(CASES),--cases $(CASES))
