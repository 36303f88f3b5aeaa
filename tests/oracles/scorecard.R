# Writes scorecard.json from simulated data: Rscript tests/oracles/scorecard.R > tests/oracles/scorecard.json
suppressMessages(library(robustbase))
set.seed(3)
numbers <- function(values) paste0("[", paste(sprintf("%.10g", values), collapse = ","), "]")
object <- function(...) paste0("{", paste0('"', names(c(...)), '":', c(...), collapse = ",\n"), "}")

smoothed <- function(x, y) {
  order <- order(x, y)
  object(x = numbers(x[order]), y = numbers(y[order]), smooth = numbers(supsmu(x, y)$y))
}
x <- round(runif(200), 5)
tied <- round(rexp(300), 1)
few <- c(1, 2, 4, 7, 8, 11, 15, 16, 21)

cloud <- round(matrix(rnorm(900), 300) %*% matrix(c(1, 0.5, 0, 0, 1, 0.5, 0, 0, 1), 3), 3)
cloud[1:45, ] <- cloud[1:45, ] + rep(c(4, -4, 2), each = 45)
mcd <- covMcd(cloud, alpha = 0.75)

cat(object(
  wave = smoothed(x, round(sin(2 * pi * (1 - x)^2) + x * rnorm(200), 4)),
  tied_defaults = smoothed(tied, rbinom(300, 1, plogis(tied - 2))),
  few = smoothed(few, round(sqrt(few) + rnorm(9), 3)),
  mcd = object(
    x = numbers(t(cloud)),
    centre = numbers(mcd$center),
    inside = numbers(mahalanobis(cloud, mcd$center, mcd$cov) <= qchisq(0.975, 3))
  )
), "\n", sep = "")
