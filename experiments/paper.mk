# QUICK=1 previews into outputs/quick/, and FORCE=1 repeats finished runs.
STUDY = $(BIN)/hjrun-study $(if $(filter 1,$(QUICK)),--mode quick) $(if $(filter 1,$(FORCE)),--force)

.PHONY: fig1 fig2 fig3 fig4 fig5 figures long theory beyond

fig1 fig2 fig3 fig4 fig5: $(VENV)/installed ## Draw one of the paper's figures
	$(STUDY) $@

figures: $(VENV)/installed ## Draw all five, and judge the paper's claims (QUICK=1 previews)
	$(STUDY) claims timed

long: $(VENV)/installed ## Judge total variation and the pathways again, after long runs
	$(STUDY) claims --mode long

theory: $(VENV)/installed ## Set measured errors against the paper's bounds
	$(STUDY) $@

beyond: $(VENV)/installed ## Compare the exact, hj and tracked proxes (FORCE=1 times them again)
	$(STUDY) $@
