# Rscript cox.R FILE ROWS: coxph on five columns of doubles (start, stop, event, grade, gdp), stored one after another.
suppressMessages(library(survival))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(arguments[2])
data <- as.data.frame(matrix(readBin(arguments[1], "double", 5 * rows), rows))
names(data) <- c("start", "stop", "event", "grade", "gdp")
seconds <- system.time(fit <- coxph(Surv(start, stop, event) ~ grade + gdp, data))[["elapsed"]]
cat(sprintf('{"seconds": %.4f, "coef": [%.15g, %.15g]}\n', seconds, coef(fit)[1], coef(fit)[2]))
