# Writes validation.json: Rscript validation.R > validation.json
# The simulated sample is written with the answers, so the tests need no R.
suppressMessages(library(pROC))
set.seed(1)
n <- 600
a <- round(rnorm(n, -1.8, 1), 1)
b <- round(a + rnorm(n), 0)
y <- rbinom(n, 1, plogis(0.2 + 1.4 * a + 0.15 * a^2))
pd <- plogis(a)
grade <- cut(pd, c(0, 0.08, 0.15, 0.25, 0.4, 1), labels = FALSE)

roc_a <- roc(y, a, direction = "<", quiet = TRUE)
paired <- roc.test(roc_a, roc(y, b, direction = "<", quiet = TRUE), method = "delong")
accounts <- tapply(y, grade, length)
defaults <- tapply(y, grade, sum)
mean_pd <- tapply(pd, grade, mean)
binomial <- mapply(function(d, n, p) binom.test(d, n, p, "greater")$p.value, defaults, accounts, mean_pd)
pearson <- sum(mapply(function(d, n, p) chisq.test(c(d, n - d), p = c(p, 1 - p))$statistic, defaults, accounts, mean_pd))
tight <- glm.control(epsilon = 1e-14)
line <- glm(y ~ a, stats::binomial, control = tight)
curve <- glm(y ~ a + I(a^2), stats::binomial, control = tight)
rolls <- array(c(40, 30, 960, 1070, 20, 12, 30, 38), c(2, 2, 2))

answers <- list(
  y = y, a = a, b = b,
  auc = auc(roc_a), variance = var(roc_a), interval = ci.auc(roc_a)[c(1, 3)],
  paired_z = paired$statistic, paired_p = paired$p.value,
  ks = suppressWarnings(ks.test(a[y == 1], a[y == 0], exact = FALSE))$statistic,
  jeffreys = pbeta(mean_pd, defaults + 0.5, accounts - defaults + 0.5),
  jeffreys_low = qbeta(0.025, defaults + 0.5, accounts - defaults + 0.5),
  binomial = binomial, holm = p.adjust(binomial, "holm"),
  hosmer_lemeshow = pearson, hosmer_lemeshow_p = pchisq(pearson, c(5, 3), lower.tail = FALSE),
  parabola = coef(curve), parabola_errors = sqrt(diag(vcov(curve))), parabola_p = coef(summary(curve))[3, 4],
  aic_change = AIC(curve) - AIC(line), bic_change = BIC(curve) - BIC(line),
  variance_ratio = var.test(a[y == 1], a[y == 0])$statistic, variance_p = var.test(a[y == 1], a[y == 0])$p.value,
  roll_p = mantelhaen.test(rolls, alternative = "greater")$p.value
)
as_json <- function(x) {
  text <- paste(sprintf("%.15g", as.numeric(x)), collapse = ",")
  if (length(x) > 1) paste0("[", text, "]") else text
}
cat("{\n", paste0('"', names(answers), '": ', sapply(answers, as_json), collapse = ",\n"), "\n}\n", sep = "")
