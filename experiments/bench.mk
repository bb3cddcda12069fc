.PHONY: bench

bench: $(VENV)/installed-bench ## Time the product beside its peers, into docs/benchmarks.md
	$(BIN)/python -m hjrun.experiments.bench $(ROWS) $(if $(QUICK),--quick) \
		$(if $(CASES),--cases $(CASES)) $(if $(ADELIE),--adelie $(ADELIE))
