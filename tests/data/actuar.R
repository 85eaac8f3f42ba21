# Writes actuar.json, so that the tests need no R: Rscript actuar.R > actuar.json
suppressMessages(library(actuar))
options(warn = -1)

severity <- c(0.1, 0.3, 0.2, 0.25, 0.15)
total <- function(...) {
  cdf <- aggregateDist("recursive", model.sev = severity, tol = 1e-14, maxit = 500, ...)
  diff(c(0, cdf(0:19)))
}
rounded <- function(method) {
  discretize(plnorm(x), from = 0, to = 10, step = 0.5, method = method, lev = levlnorm(x))[1:15]
}
u <- c(0, 1, 5, 20)
mixture <- list(rate = c(3, 7), weights = c(0.5, 0.5))
phases <- list(prob = c(0.5614, 0.4386), rates = matrix(c(-8.64, 0.101, 1.997, -1.095), 2))

results <- list(
  poisson = total(model.freq = "poisson", lambda = 3),
  nbinom = total(model.freq = "negative binomial", size = 2.5, prob = 0.4),
  binom = total(model.freq = "binomial", size = 8, prob = 0.3),
  geom = total(model.freq = "geometric", prob = 0.3),
  truncated_poisson = total(model.freq = "zero-truncated poisson", lambda = 3),
  modified_poisson = total(model.freq = "zero-modified poisson", lambda = 3, p0 = 0.3),
  mean = rounded("unbiased"),
  nearest = rounded("rounding"),
  down = rounded("upper"),
  up = rounded("lower"),
  ruin_mixture = ruin("e", mixture, "e", list(rate = 3), premium.rate = 1.2)(u),
  ruin_erlang = ruin("E", list(shape = 3, rate = 2), "e", list(rate = 1), premium.rate = 2)(u),
  ruin_phases = ruin("p", phases, "e", list(rate = 1), premium.rate = 1)(u),
  ruin_renewal = ruin("p", phases, "E", list(shape = 2, rate = 2), tol = 1e-14, maxit = 5000)(u)
)
rows <- sprintf(' "%s": [%s]', names(results),
                sapply(results, function(x) paste(sprintf("%.15g", x), collapse = ", ")))
cat('{\n "version": "', format(packageVersion("actuar")), '",\n', paste(rows, collapse = ",\n"),
    "\n}\n", sep = "")
