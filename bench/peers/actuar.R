# Times actuar on the job named, and prints JSON.
suppressMessages(library(actuar))
options(warn = -1)

timed <- function(call, repeats) {
  seconds <- replicate(9, system.time(for (i in seq_len(repeats)) call())[["elapsed"]])
  min(seconds) / repeats
}

if (commandArgs(TRUE) == "panjer") {
  step <- 400 / 65536
  severity <- discretize(plnorm(x), from = 0, to = 400, step = step, method = "rounding")
  seconds <- system.time(
    cdf <- aggregateDist("recursive", model.freq = "poisson", model.sev = severity,
                         lambda = 100, tol = 0, maxit = 65535)
  )[["elapsed"]]
  cat(sprintf('{"seconds": %g, "cdf": %.15g}\n', seconds, cdf(32767)))
} else {
  phases <- list(prob = c(0.5614, 0.4386), rates = matrix(c(-8.64, 0.101, 1.997, -1.095), 2))
  mixture <- list(rate = c(5, 1), weights = c(0.4, 0.6))
  models <- list(
    exponential = function() ruin("e", list(rate = 1), "e", list(rate = 1), premium.rate = 1.1),
    erlang = function() ruin("E", list(shape = 3, rate = 2), "e", list(rate = 1), premium.rate = 2),
    phases = function() ruin("p", phases, "e", list(rate = 1)),
    renewal = function() ruin("p", phases, "e", mixture)
  )
  grid <- seq(0, 50, length.out = 1000)
  rows <- sapply(names(models), function(name) {
    share <- if (name == "renewal") 0.02 else 1  # its calls take a hundred times as long
    one <- timed(function() models[[name]]()(10), 500 * share)
    curve <- timed(function() models[[name]]()(grid), 200 * share)
    sprintf('"%s": [%g, %g, %.15g]', name, one, curve, models[[name]]()(10))
  })
  cat("{", paste(rows, collapse = ", "), "}\n")
}
