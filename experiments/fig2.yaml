# The constants are the presets in conf/problem/. Trend filtering samples λ‖Dβ‖₁ as a function of β.
# Multitask learning samples the loss with the nuclear norm, and the rows with the columns.
title: "Figure 2. HJ-Prox where the exact prox has no closed form"
groups:
  trend_filtering:
    title: "Trend filtering: ½‖β − y‖² + λ‖Dβ‖₁"
    settings: problem=trend_filtering
    # In the product space a step acts on Dβ, so HJ-DRS's step is far too short for the exact method.
    runs:
      exact DRS: prox=exact algo=drs
      HJ-DRS: ""
      exact, HJ's step: prox=exact algo=drs step.value=0.00025 iters=16000 tol=0
    panels: [solutions, objective]
  multitask:
    title: "Multitask learning: ½‖XB − Y‖² + λ₁‖B‖* + λ₂Σ‖row‖ + λ₃Σ‖column‖"
    runs: {HJ-DRS: problem=multitask}
    panels: [paper]
