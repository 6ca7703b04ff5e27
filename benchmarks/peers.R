# Usage: Rscript peers.R TASK FILE REPEATS [NODES]. Prints the median seconds, and the estimates to compare.
given <- commandArgs(TRUE)
d <- read.csv(given[2])

repeated <- function(d) {
  library(nlme)
  d <- d[!is.na(d$y), ]
  d$visit <- factor(d$visit)
  d$position <- as.integer(d$visit)
  term <- paste0("visit", tail(levels(d$visit), 1), ":treated")
  function() {
    fit <- gls(y ~ 0 + visit + visit:treated + visit:base, d, corSymm(form = ~ position | id), varIdent(form = ~ 1 | visit))
    summary(fit)$tTable[term, 1:2]
  }
}

depression <- function() data.frame(id = d$PATIENT, visit = d$VISIT, treated = (d$THERAPY == "DRUG") * 1, base = d$BASVAL, y = d$CHANGE)

work <- switch(given[1],
  antidepressant = repeated(depression()),
  bcva = repeated(data.frame(id = d$USUBJID, visit = d$AVISIT, treated = (d$ARMCD == "TRT") * 1, base = d$BCVA_BL, y = d$BCVA_CHG)),
  mice = {
    suppressMessages(library(mice))
    wide <- reshape(depression(), direction = "wide", idvar = "id", timevar = "visit", v.names = "y")[-1]
    function() {
      imputed <- mice(wide, m = 100, method = "norm", seed = 1, printFlag = FALSE)
      unlist(summary(pool(with(imputed, lm(y.7 ~ treated + base))))[2, 2:3])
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
