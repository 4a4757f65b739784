# TMB's side for a sparse study: F by fleet and year or period, one M, and reporting at 0.8.
sparse_problem <- function(path, by) {
  if (!file.exists(dynlib("sparse"))) {
    system2("Rscript", c("-e", shQuote("TMB::compile('sparse.cpp', '-O2')")), stdout = FALSE, stderr = FALSE)
  }
  dyn.load(dynlib("sparse"))
  study <- jsonlite::fromJSON(path)
  released <- study$releases
  back <- study$recoveries
  yearly <- is.null(study$periods)
  ids <- if (yearly) study$years$first:study$years$last else study$periods$id
  duration <- if (yearly) rep(1, length(ids)) else sapply(study$periods$segments, function(x) sum(x$duration))
  time <- as.integer(factor(if (yearly || by == "period") ids else study$periods$year)) - 1L
  fleets <- length(study$components)
  release <- match(back$release, released$id)
  returned <- tapply(back$count, factor(release, seq_len(nrow(released))), sum, default = 0)
  data <- list(
    never = pmax(released$count - returned, 0), first = match(released$period, ids) - 1L, duration = duration,
    slot = outer(time * fleets, 0:(fleets - 1), "+"), reporting = 0.8, release = release - 1L,
    period = match(back$period, ids) - 1L, fleet = match(back$component, study$components) - 1L, count = back$count
  )
  at_large <- sapply(seq_along(ids) - 1, function(j) {
    sum((released$count * exp(-0.6 * duration[1] * (j - data$first)))[data$first <= j])
  })
  slot <- factor(time[data$period + 1] * fleets + data$fleet, 0:((max(time) + 1) * fleets - 1))
  exposure <- rep(tapply(0.8 * at_large * duration, time, sum), each = fleets)
  list(data = data, start = c(pmin(pmax(tapply(back$count, slot, sum, default = 0) / exposure, 1e-9), 1), 0.3))
}

# The log-likelihood, and the seconds taken to tape, fit and invert the Hessian.
time_sparse <- function(problem, logs, newton) {
  seconds <- cpu({
    start <- if (logs) log(problem$start) else problem$start
    model <- MakeADFun(c(problem$data, logs = logs), list(x = start), DLL = "sparse", silent = TRUE)
    found <- nlminb(model$par, model$fn, model$gr, if (newton) model$he, lower = if (logs) -Inf else 1e-10,
                    control = list(iter.max = 2000, eval.max = 3000))
    free <- (if (logs) exp(found$par) else found$par) > 1e-6
    solve(model$he(found$par)[free, free], tol = 0)
  })
  c(-found$objective, seconds)
}
