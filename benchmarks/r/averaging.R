# Enumerate every model of the CSV's first column on the others. Prints the seconds and the inclusion probabilities.
suppressMessages(library(BMS))
data <- read.csv(commandArgs(trailingOnly = TRUE)[1], header = FALSE)
seconds <- system.time(
  fit <- bms(data, g = "UIP", mprior = "uniform", mcmc = "enumerate", nmodel = 0, user.int = FALSE)
)[["elapsed"]]
inclusion <- coef(fit, order.by.pip = FALSE)[, "PIP"]
cat(sprintf('{"seconds": %g, "inclusion": [%s]}\n', seconds, paste(sprintf("%.15g", inclusion), collapse = ",")))
