# Model averaging and unit-root tests on simulated data. Run: Rscript cpv.R > cpv.json
suppressMessages({library(BMS); library(urca)})
set.seed(6)
numbers <- function(x) paste0("[", paste(sprintf("%.15g", x), collapse = ","), "]")

x <- round(matrix(rnorm(30 * 10), 30) + rnorm(30) * 0.7, 3)
y <- round(x[, 1] - 0.5 * x[, 4] + 0.3 * x[, 9] + rnorm(30), 3)
fit <- bms(data.frame(y, x), g = "UIP", mprior = "uniform", mcmc = "enumerate", user.int = FALSE)
table <- coef(fit, order.by.pip = FALSE)

series <- round(as.numeric(arima.sim(list(ar = c(1.1, -0.35)), 120)), 3)
adf <- function(type) ur.df(series, type = type, lags = 0)@teststat[1]
augmented <- function(type) ur.df(series, type = type, lags = 1)@teststat[1]
pp <- function(model) ur.pp(series, type = "Z-tau", model = model, use.lag = 4)@teststat
kpss <- function(type) ur.kpss(series, type = type, use.lag = 4)@teststat
types <- c("none", "drift", "trend")

fields <- list(
  x = x, y = y, inclusion = table[, "PIP"], coef = table[, "Post Mean"], series = series,
  dickey_fuller = sapply(types, adf), augmented = sapply(types, augmented),
  phillips_perron = sapply(c("constant", "trend"), pp), pp_test = PP.test(series)$statistic,
  kpss = sapply(c("mu", "tau"), kpss)
)
cat("{\n", paste0('"', names(fields), '": ', sapply(fields, numbers), collapse = ",\n"), "\n}\n", sep = "")
