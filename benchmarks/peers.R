# Usage: Rscript peers.R TASK FILE REPEATS [NODES | KIND METHOD]. Prints the median seconds, and the estimates to compare.
given <- commandArgs(TRUE)
d <- read.csv(given[2])

repeated <- function(d) {
  suppressMessages(library(mmrm))
  d <- d[!is.na(d$y), ]
  d$visit <- factor(d$visit)
  d$id <- factor(d$id)
  term <- paste0("visit", tail(levels(d$visit), 1), ":treated")
  function() {
    fit <- mmrm(
      y ~ 0 + visit + visit:treated + visit:base + us(visit | id), d,
      method = "Kenward-Roger", vcov = "Kenward-Roger-Linear"
    )
    coef(summary(fit))[term, 1:2]
  }
}

depression <- function() data.frame(id = d$PATIENT, visit = d$VISIT, treated = (d$THERAPY == "DRUG") * 1, base = d$BASVAL, y = d$CHANGE)

work <- switch(given[1],
  antidepressant = repeated(depression()),
  bcva = repeated(data.frame(id = d$USUBJID, visit = d$AVISIT, treated = (d$ARMCD == "TRT") * 1, base = d$BCVA_BL, y = d$BCVA_CHG)),
  mice = {
    suppressMessages(library(mice))
    kind <- given[4]
    d <- cbind(treated = (d$arm == "Drug") * 1, d[c("baseline", paste0("week.", 1:6))])
    if (kind %in% c("Yes/no", "Ordered")) d[3:8] <- lapply(d[3:8], factor)
    analysis <- switch(kind,
      Measured = function(d) lm(week.6 ~ treated + baseline, d),
      Responder = function(d) glm(week.6 < 0 ~ treated + baseline, binomial, d),
      `Yes/no` = function(d) glm(week.6 ~ treated + baseline, binomial, d),
      Count = function(d) glm(week.6 ~ treated + log(baseline + 0.5), quasipoisson, d),
      Ordered = function(d) MASS::polr(week.6 ~ treated + baseline, d, Hess = TRUE)
    )
    earlier <- make.predictorMatrix(d) * lower.tri(diag(8))
    function() {
      imputed <- mice(d, m = 100, method = given[5], predictorMatrix = earlier, maxit = 1, seed = 1, printFlag = FALSE)
      found <- summary(pool(lapply(complete(imputed, "all"), analysis)))
      unlist(found[found$term == "treated", c("estimate", "std.error")])
    }
  },
  glmer = {
    suppressMessages(library(lme4))
    d$event <- d$onycholysis == "moderate or severe"
    function() {
      fit <- glmer(event ~ treatment * month + (1 | patient), d, binomial, nAGQ = as.integer(given[4]))
      coef(summary(fit))[, 1]
    }
  },
  geepack = {
    library(geepack)
    d <- d[!is.na(d$amenorrhea), ]
    function() {
      fit <- geeglm(amenorrhea ~ Dose * (Time + I(Time^2)), binomial, d, id = ID, corstr = "exchangeable")
      unlist(coef(summary(fit))[6, 1:2])
    }
  }
)
seconds <- numeric(as.integer(given[3]))
for (i in seq_along(seconds)) seconds[i] <- system.time(answer <- work())[["elapsed"]]
cat(median(seconds), format(answer, digits = 10), "\n")
