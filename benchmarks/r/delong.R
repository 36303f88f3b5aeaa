# Rscript delong.R FILE ROWS: the paired DeLong test on three columns of doubles (y, a, b), stored one after another.
suppressMessages(library(pROC))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(arguments[2])
data <- matrix(readBin(arguments[1], "double", 3 * rows), rows)
curve <- function(column) roc(data[, 1], data[, column], levels = c(0, 1), direction = "<", quiet = TRUE)
seconds <- system.time(test <- roc.test(curve(2), curve(3), method = "delong"))[["elapsed"]]
cat(sprintf('{"seconds": %.4f, "z": %.15g}\n', seconds, test$statistic))
