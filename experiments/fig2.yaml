# The constants are the presets in conf/problem/. Trend filtering samples λ‖Dβ‖₁ as a function of β.
# Multitask learning samples the loss with the nuclear norm, and the rows with the columns.
title: "Figure 2. HJ-Prox where the exact prox has no closed form"
groups:
  trend_filtering:
    title: "Trend filtering: ½‖β − y‖² + λ‖Dβ‖₁"
    runs: {HJ-DRS: problem=trend_filtering}
    panels: [paper]
  multitask:
    title: "Multitask learning: ½‖XB − Y‖² + λ₁‖B‖* + λ₂Σ‖row‖ + λ₃Σ‖column‖"
    runs: {HJ-DRS: problem=multitask}
    panels: [paper]
