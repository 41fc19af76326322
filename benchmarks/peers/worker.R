# Times survreg. processes.py describes the lines that it exchanges.
library(survival)

answer <- function(...) {
  cat(..., "\n")
  flush(stdout())
}
cpu_seconds <- function() sum(proc.time()[c("user.self", "sys.self")])

answer(packageDescription("survival")$Version, "on R", format(getRversion()))
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  fields <- strsplit(line, "\t")[[1]]
  values <- readBin(fields[1], "double", file.size(fields[1]) / 8)
  columns <- matrix(values, nrow = as.integer(fields[3]))
  tables <- lapply(seq(1, ncol(columns), 2), function(at) Surv(columns[, at], columns[, at + 1]))
  start <- if (length(fields) > 4) c(as.numeric(fields[5]), log(as.numeric(fields[6])))
  began <- cpu_seconds()
  for (lives in rep(tables, as.integer(fields[4]))) {
    fit <- survreg(lives ~ 1, dist = fields[2], init = start)
  }
  answer(sprintf("%.17g", c(cpu_seconds() - began, coef(fit), fit$scale)))
}
