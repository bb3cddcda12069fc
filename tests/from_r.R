# Prints the entries of from_r.json, for the files that from_r.py writes.
suppressMessages({library(glmnet); library(survival)})
d <- read.csv("table.csv")
x <- as.matrix(d[1:4])
cat(sprintf('"versions": "glmnet %s, survival %s"\n', packageVersion("glmnet"), packageVersion("survival")))
show <- function(name, values) cat(sprintf('"%s": [%s]\n', name, toString(signif(values, 9))))

responses <- list(
  gaussian = d$gaussian, binomial = d$binomial, poisson = d$poisson, multinomial = d$multinomial,
  cox = Surv(d$stop, d$event), mgaussian = cbind(d$gaussian, d$second)
)
lambda <- 0.7 * 0.5^(0:7)
show("lambda", lambda)
for (family in names(responses)) for (weighted in c(FALSE, TRUE)) {
  fit <- cv.glmnet(
    x, responses[[family]], family = family, weights = if (weighted) d$w else rep(1, nrow(d)),
    foldid = d$fold, lambda = lambda, type.measure = "deviance", thresh = 1e-16, maxit = 1e7
  )
  name <- paste0(family, if (weighted) " weighted")
  show(paste(name, "cvm"), fit$cvm)
  show(paste(name, "cvsd"), fit$cvsd)
  show(paste(name, "choices"), c(fit$lambda.min, fit$lambda.1se))
}

# The manual's conversions.
factors <- c(0, 1, 2, 5)
for (family in c("gaussian", "binomial")) {
  fit <- glmnet(
    x, responses[[family]], family = family, weights = d$w, offset = d$o, alpha = 0.3,
    lambda = 0.05, penalty.factor = factors, lower.limits = -0.2, thresh = 1e-16
  )
  show(paste(family, "elastic net"), as.vector(coef(fit)))
}
fit <- glmnet(
  x, d$multinomial, family = "multinomial", type.multinomial = "grouped", lambda = 0.05, thresh = 1e-16
)
show("multinomial grouped", sapply(fit$beta, as.vector))

fit <- glm(stop ~ x + offset(o), Gamma("log"), d, weights = w, epsilon = 1e-15, maxit = 100)
show("gamma coef", coef(fit))

formulas <- list(
  plain = Surv(stop, event) ~ x1 + x2 + x3 + x4,
  full = Surv(start, stop, event) ~ x1 + x2 + x3 + x4 + offset(o) + strata(site)
)
for (kind in names(formulas)) for (ties in c("breslow", "efron")) {
  d$weight <- if (kind == "full") d$w else 1
  fit <- coxph(formulas[[kind]], d, weights = weight, ties = ties, eps = 1e-11, robust = FALSE)
  name <- paste(kind, ties)
  show(paste(name, "coef"), coef(fit))
  show(paste(name, "loglik"), fit$loglik[2])
  show(paste(name, "concordance"), fit$concordance["concordance"])
  curve <- function(i) summary(survfit(fit, d[i, ]), times = c(2, 7.5, 12), extend = TRUE)$surv
  show(paste(name, "survival"), sapply(1:4, curve))
}

source("example.R")
best <- fit$index[1]
numbers <- c(fit$lambda.min, fit$lambda.1se, fit$cvm[best], fit$cvsd[best])
show("example", c(numbers, as.vector(coef(fit, s = "lambda.min"))))
