# Times BYlogreg on a CSV whose last column is the outcome. The second argument is "by" or "wby".
suppressMessages(library(robustbase))
arguments <- commandArgs(trailingOnly = TRUE)
data <- as.matrix(read.csv(arguments[1]))
x <- data[, -ncol(data)]
y <- data[, ncol(data)]
set.seed(1)
seconds <- system.time({
  if (arguments[2] == "wby") {
    mcd <- covMcd(x, alpha = 0.75)
    inside <- mahalanobis(x, mcd$center, mcd$cov) <= qchisq(0.975, ncol(x))
    x <- x[inside, ]
    y <- y[inside]
  }
  fit <- suppressWarnings(suppressMessages(BYlogreg(x, y, initwml = FALSE)))
})[["elapsed"]]
cat(sprintf(
  '{"seconds": %.4f, "objective": %.15g, "rows": %d, "coef": [%s]}\n',
  seconds, fit$objective, length(y), paste(sprintf("%.15g", fit$coefficients), collapse = ", ")
))
