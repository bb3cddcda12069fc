# Logistic regression with the elastic net, at a tenth of the weights that zero every coefficient.
# For your own table, add data.X=study.csv data.target=outcome to the command.
loss: logistic
penalty:
  l1: {lam: 1.0}
  ridge: {lam: 0.2}
problem: {lam_fraction: 0.1}
data: {intercept: true, standardize: true}
