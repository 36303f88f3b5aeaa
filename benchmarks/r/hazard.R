# Rscript hazard.R FILE ROWS TERMS: glm on columns of doubles (outcome, period, the terms), stored one after another.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(arguments[2])
terms <- as.integer(arguments[3])
data <- matrix(readBin(arguments[1], "double", (terms + 2) * rows), rows)
x <- data[, -(1:2)]
seconds <- system.time(fit <- glm(data[, 1] ~ 0 + x + factor(data[, 2]), family = binomial))[["elapsed"]]
cat(sprintf('{"seconds": %.4f, "coef": [%s]}\n', seconds, paste(sprintf("%.15g", coef(fit)[1:terms]), collapse = ", ")))
