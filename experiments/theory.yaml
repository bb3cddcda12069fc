title: "Measured errors and weights against the paper's bounds"
bounds: {dimension: 10, repeats: 200, samples: 100000}
