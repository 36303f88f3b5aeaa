# Writes cox.json: Rscript cox.R > cox.json
# A small simulated case with ties, late entry and covariates that change. It is written with the answers.
suppressMessages(library(survival))
set.seed(3)
account <- function(id) {
  edges <- sample(0:5, 1) + cumsum(c(0, sample(1:4, sample(1:3, 1), replace = TRUE)))
  n <- length(edges) - 1
  grade <- sample(1:5, 1)
  data.frame(
    id, start = edges[-(n + 1)], stop = edges[-1], event = c(rep(0, n - 1), rbinom(1, 1, 0.15 * grade + 0.1)),
    grade, gdp = round(rnorm(n, 2, 2), 1), period = sample(1:7, n, replace = TRUE)
  )
}
rows <- do.call(rbind, lapply(1:40, account))
model <- Surv(start, stop, event) ~ grade + gdp
tight <- coxph.control(eps = 1e-12, toler.chol = 1e-13)
fit <- coxph(model, rows, control = tight)
curve <- survfit(fit, data.frame(grade = 2, gdp = 1))
test <- cox.zph(fit, transform = "identity")$table
added <- function(terms) 2 * (coxph(update(model, terms), rows, control = tight)$loglik[2] - fit$loglik[2])
cuts <- quantile(rows$gdp[rows$event == 1], c(0.25, 0.5, 0.75), type = 1)

answers <- c(as.list(rows), list(
  coef = coef(fit), covariance = vcov(fit), log_likelihood = fit$loglik[2],
  clustered = vcov(coxph(model, rows, cluster = period, control = tight)),
  ages = curve$time, cumulative_hazard = curve$cumhaz,
  martingale = residuals(fit, "martingale"), deviance = residuals(fit, "deviance"),
  expected = predict(fit, type = "expected"),
  account_martingale = residuals(fit, "martingale", collapse = rows$id),
  account_deviance = residuals(fit, "deviance", collapse = rows$id),
  schoenfeld = t(residuals(fit, "schoenfeld")), scaled_schoenfeld = t(residuals(fit, "scaledsch")),
  zph = test[, "chisq"], zph_p = test[, "p"],
  square = added(~ . + I(gdp^2)), cube = added(~ . + I(gdp^2) + I(gdp^3)), interaction = added(~ . + grade:gdp),
  quartiles = added(~ . + cut(gdp, c(-Inf, cuts, Inf)))
))
lines <- sapply(answers, function(values) paste(sprintf("%.13g", values), collapse = ", "))
cat("{\n", paste0(' "', names(answers), '": [', lines, "]", collapse = ",\n"), "\n}\n", sep = "")
