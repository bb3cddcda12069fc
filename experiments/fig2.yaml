# The constants are the authors', in conf/authors/paper/. Trend filtering samples λ‖Dβ‖₁ as a
# function of β. Multitask learning samples the rows with the columns, and the loss with ‖B‖*.
title: "Figure 2. HJ-Prox where the exact prox has no closed form"
first_seed_only: true
groups:
  trend_filtering:
    title: "Trend filtering: ½‖β − y‖² + λ‖Dβ‖₁"
    runs: {HJ-DRS: problem=trend_filtering data=paper}
    panels: [paper]
  multitask:
    title: "Multitask learning: ½‖XB − Y‖² + λ₁‖B‖* + λ₂Σ‖row‖ + λ₃Σ‖column‖"
    runs: {HJ-DRS: problem=multitask data=paper}
    panels: [paper]
