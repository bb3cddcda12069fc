# The authors' LASSO notebook has one δ₁ in its code, and others in the two methods' docstrings.
title: "Figure 3's LASSO with each δ₁ that the authors' notebook has"
first_seed_only: true
groups_per_row: 2
groups:
  code:
    title: "The code: 125,000 for both"
    settings: problem=lasso data=paper samples.n=500 baseline=false delta.value=125000
    runs: {HJ-PGD: "", HJ-PPM: algo=ppm}
    panels: [gap]
  docstrings:
    title: "The docstrings: 250,000 for HJ-PGD and 150,000 for HJ-PPM"
    settings: problem=lasso data=paper samples.n=500 baseline=false
    runs: {HJ-PGD: "", HJ-PPM: algo=ppm delta.value=150000}
    panels: [gap]
