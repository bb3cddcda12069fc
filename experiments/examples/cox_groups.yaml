# Cox regression that keeps or drops whole groups of columns.
loss: cox
penalty:
  group: {lam: 12.0}
