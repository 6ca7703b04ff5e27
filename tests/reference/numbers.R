# R's answers on Beat the Blues and on a simulated yes/no trial, for tests/reference/test_against_r.py.
#
# From the project's root:  Rscript tests/reference/numbers.R
# It needs nlme, lme4, lmerTest, pbkrtest, geepack, mice and jsonlite. Where no package has a method, it is written
# out here from its definition, with R's own fits and optimiser.

suppressMessages({library(nlme); library(lmerTest); library(geepack); library(mice)})
set.seed(1)
found <- list()
keep <- function(name, ...) found[[name]] <<- lapply(list(...), function(value) unname(as.numeric(value)))
effect <- function(fit, term = "arm") summary(fit)$coefficients[term, ]

# ---- Beat the Blues ----------------------------------------------------------------------------------------------

raw <- read.csv("datasets/btheb.csv")
wide <- with(raw, data.frame(
  id = seq_along(treatment), arm = (treatment == "BtheB") * 1, base = bdi.pre, drug = (drug == "Yes") * 1,
  y1 = bdi.2m, y2 = bdi.3m, y3 = bdi.5m, y4 = bdi.8m
))
ys <- paste0("y", 1:4)
stacked <- function(wide, ys, times) {
  rows <- lapply(seq_along(ys), function(t) {
    cbind(wide, t = t, time = times[t], y = wide[[ys[t]]], previous = wide[[c("base", ys)[t]]])
  })
  long <- do.call(rbind, rows)
  long$visit <- factor(long$t)
  long[order(long$id, long$t), ]
}
planned <- stacked(wide, ys, c(2, 3, 5, 8))
long <- planned[!is.na(planned$y), ]
ancova <- function(values, ...) lm(values ~ arm + base, wide, ...)

carried <- apply(wide[c("base", ys)], 1, function(row) tail(na.omit(row), 1))
for (one in list(list("complete_case", wide$y4), list("locf", carried),
                 list("bocf", ifelse(is.na(wide$y4), wide$base, wide$y4)))) {
  row <- effect(ancova(one[[2]]))
  keep(one[[1]], estimate = row[1], se = row[2], p = row[4])
}

by_visit <- y ~ 0 + visit + visit:arm + visit:base
tight <- glsControl(tolerance = 1e-10, msTol = 1e-12, msMaxIter = 500)
each <- varIdent(form = ~ 1 | visit)
structures <- list(
  unstructured = list(corSymm(form = ~ t | id), each), cs = list(corCompSymm(form = ~ t | id), NULL),
  csh = list(corCompSymm(form = ~ t | id), each), ar1 = list(corAR1(form = ~ t | id), NULL),
  arh1 = list(corAR1(form = ~ t | id), each), toeplitz = list(corARMA(form = ~ t | id, p = 3), NULL)
)
fits <- lapply(structures, function(s) gls(by_visit, long, s[[1]], s[[2]], control = tight))
for (name in names(fits)) {
  row <- summary(fits[[name]])$tTable["visit4:arm", ]
  keep(paste("mmrm", name), estimate = row[1], se = row[2], deviance = -2 * logLik(fits[[name]]))
}
intercepts <- lmer(update(by_visit, . ~ . + (1 | id)), long)
for (df in c("Satterthwaite", "Kenward-Roger")) {
  row <- summary(intercepts, ddf = df)$coefficients["visit4:arm", ]
  keep(paste("mmrm cs", df), estimate = row[1], se = row[2], df = row[3])
}

marginal <- function(fit, term) keep(term[1], estimate = effect(fit, term[2])[1], se = effect(fit, term[2])[2])
marginal(geeglm(by_visit, data = long, id = id), c("gee independence", "visit4:arm"))
marginal(geeglm(by_visit, data = long, id = id, corstr = "exchangeable"), c("gee exchangeable", "visit4:arm"))

# π, and Paik's predictions of the last visit from each stage.
running <- function(planned, formula) {
  at_risk <- !is.na(planned$previous)
  planned$stays <- !is.na(planned$y)
  stay <- rep(1, nrow(planned))
  stay[at_risk] <- fitted(glm(formula, binomial, planned[at_risk, ], control = list(epsilon = 1e-12)))
  t(apply(matrix(stay, ncol = max(planned$t), byrow = TRUE), 1, cumprod))
}
completed <- function(wide, ys, pi, terms, family) {
  inverse <- cbind(1, (!is.na(wide[ys])) / pi)
  last <- length(ys)
  filled <- wide[[ys[last]]]
  augmented <- inverse[, last + 1] * ifelse(is.na(filled), 0, filled)
  for (s in last:1) {
    data <- cbind(wide, filled)
    fit <- glm(reformulate(c(terms, ys[seq_len(s - 1)]), "filled"), family, data[!is.na(wide[[ys[s]]]), ])
    p <- predict(fit, data, type = "response")
    filled <- ifelse(is.na(filled), p, filled)
    augmented <- augmented + (inverse[, s] - inverse[, s + 1]) * ifelse(is.na(p), 0, p)
  }
  simple <- p + inverse[, last + 1] * ifelse(is.na(wide[[ys[last]]]), 0, wide[[ys[last]]] - p)
  list(paik = filled, aipw_i = augmented, aipw_s = simple)
}
pi <- running(planned, stays ~ visit + arm + previous)
keep("ipw", estimate = coef(lm(y4 ~ arm + base, cbind(wide, w = 1 / pi[, 4]), weights = w))["arm"])
planned$w <- as.vector(t(1 / pi))
keep("wgee", estimate = coef(geeglm(y ~ arm * time, data = planned[!is.na(planned$y), ], id = id, weights = w)))
filled <- completed(wide, ys, pi, c("arm", "base"), gaussian)
for (name in names(filled)) keep(name, estimate = coef(ancova(filled[[name]]))["arm"])
adjusted <- completed(wide, ys, running(planned, stays ~ visit + arm + previous + drug), c("arm", "base", "drug"), gaussian)
keep("aipw_i adjusted", estimate = coef(lm(adjusted$aipw_i ~ arm + base + drug, wide))["arm"])

target <- wide$y4
for (s in 4:1) {
  data <- cbind(wide, target, h = 1 / pi[, s])
  terms <- c("arm", "base", ys[seq_len(s - 1)], "h", "h:arm", "h:base")
  target <- predict(lm(reformulate(terms, "target"), data[!is.na(wide[[ys[s]]]), ]), data)
}
keep("bang_robins", estimate = coef(ancova(target))["arm"])

sequential <- function(data, method, count) {
  order <- matrix(1, ncol(data), ncol(data), dimnames = list(names(data), names(data)))
  order[upper.tri(order, diag = TRUE)] <- 0
  complete(mice(data, count, method = method, predictorMatrix = order, maxit = 1, printFlag = FALSE), "all")
}
rubin <- function(name, fits) {
  row <- summary(pool(as.mira(fits)))[2, ]
  keep(name, estimate = row$estimate, se = row$std.error, df = row$df)
}
sets <- sequential(wide[c("arm", "base", ys)], c("", "", rep("norm", 4)), 4000)
rubin("mi", lapply(sets, function(data) lm(y4 ~ arm + base, data)))
shifted <- lapply(sets, function(data) transform(data, y4 = y4 + 6 * arm * is.na(wide$y4)))
rubin("mi shifted", lapply(shifted, function(data) lm(y4 ~ arm + base, data)))
rubin("mi responder shifted", lapply(shifted, function(data) glm(y4 <= 10 ~ arm + base, binomial, data)))

# Conditional means under reference-based assumptions, from means (subjects × visits) and each arm's covariance.
x <- cbind(1, wide$arm, wide$base)
outcomes <- as.matrix(wide[ys])
reference_based <- function(beta, covariances, assumption) {
  last <- sapply(seq_len(nrow(wide)), function(i) {
    seen <- which(!is.na(outcomes[i, ]))
    k <- length(seen)
    if (k == 4) return(outcomes[i, 4])
    own <- drop(x[i, ] %*% beta)
    reference <- drop((x[i, ] * c(1, 0, 1)) %*% beta)
    after <- switch(assumption,
      mar = own[4], j2r = , cr = reference[4], cir = reference[4] + c(0, own - reference)[k + 1],
      lmcf = c(wide$base[i], own)[k + 1]
    )
    if (k == 0) return(after)
    before <- if (assumption == "cr") reference[seen] else own[seen]
    sigma <- covariances[[if (assumption %in% c("mar", "lmcf")) wide$arm[i] + 1 else 1]]
    after + sigma[4, seen] %*% solve(sigma[seen, seen], outcomes[i, seen] - before)
  })
  coef(ancova(last))["arm"]
}
common <- getVarCov(fits$unstructured, individual = "2")
as_matrix <- function(parameters) {
  root <- matrix(0, 4, 4)
  root[upper.tri(root, diag = TRUE)] <- parameters
  crossprod(root)
}
reml <- function(parameters) {
  covariances <- list(as_matrix(parameters[1:10]), as_matrix(parameters[11:20]))
  information <- 0; score <- 0; total <- 0
  for (i in which(!is.na(wide$y1))) {
    seen <- which(!is.na(outcomes[i, ]))
    sigma <- covariances[[wide$arm[i] + 1]][seen, seen, drop = FALSE]
    design <- kronecker(diag(4)[seen, , drop = FALSE], t(x[i, ]))
    information <- information + t(design) %*% solve(sigma, design)
    score <- score + t(design) %*% solve(sigma, outcomes[i, seen])
    total <- total + log(det(sigma)) + outcomes[i, seen] %*% solve(sigma, outcomes[i, seen])
  }
  beta <- solve(information, score)
  list(deviance = drop(total - t(score) %*% beta + log(det(information))), beta = matrix(beta, 3),
       covariances = covariances, variance = solve(information))
}
start <- rep(chol(common)[upper.tri(common, diag = TRUE)], 2)
apart <- reml(optim(start, function(p) reml(p)$deviance, method = "BFGS", control = list(reltol = 1e-14))$par)
keep("mmrm by arm", estimate = apart$beta[2, 4], se = sqrt(apart$variance[11, 11]))
for (assumption in c("mar", "j2r", "cr", "cir", "lmcf")) {
  beta <- matrix(coef(fits$unstructured), 3, byrow = TRUE)
  keep(paste("conditional_mean", assumption), estimate = reference_based(beta, list(common, common), assumption))
  keep(paste("conditional_mean by arm", assumption), estimate = reference_based(apart$beta, apart$covariances, assumption))
}

long$left <- is.na(long$y4) * 1
mixture <- lme4::lmer(y ~ (time * arm + base) * left + (1 | id), long)
lines <- predict(mixture, transform(wide, time = 8, left = is.na(y4) * 1), re.form = NA)
keep("pattern_mixture", estimate = coef(ancova(lines))["arm"], deviance = -2 * logLik(mixture))

# Diggle and Kenward's model of the first two visits, for those seen at the first, with a tilt of −0.1.
two <- wide[!is.na(wide$y1), ]
selection <- function(p, by_arm) {
  own <- if (by_arm) 12 + 3 * two$arm else rep(12, nrow(two))
  first <- p[1] + p[2] * two$arm + p[3] * (two$base - 23) / 10
  centre <- p[4] + p[5] * two$arm + p[6] * (two$base - 23) / 10 + p[own - 1] * (two$y1 - first)
  sd <- exp(p[own])
  linear <- p[7] + p[8] * two$arm + p[9] * two$y1 / 10
  ending <- ifelse(is.na(two$y2), NA, dnorm(two$y2, centre, sd) * plogis(linear - 0.1 * two$y2))
  for (i in which(is.na(ending))) {
    leaves <- function(z) dnorm(z) * plogis(0.1 * (centre[i] + sd[i] * z) - linear[i])
    ending[i] <- integrate(leaves, -9, 9, rel.tol = 1e-10)$value
  }
  -sum(dnorm(two$y1, first, exp(p[own - 2]), log = TRUE) + log(ending))
}
for (by_arm in c(FALSE, TRUE)) {
  start <- c(19, -4, 6, 18, -4, 6, 3, 0, 0, rep(c(2, 0.7, 2), 1 + by_arm))
  fit <- optim(start, selection, by_arm = by_arm, method = "BFGS", hessian = TRUE, control = list(reltol = 1e-14))
  keep(paste0("diggle_kenward", if (by_arm) " by arm"),
       estimate = fit$par[5], se = sqrt(solve(fit$hessian)[5, 5]), deviance = 2 * fit$value)
}

# ---- Milk: serial correlation ------------------------------------------------------------------------------------

milk <- subset(read.csv("datasets/milk.csv"), week %in% 2:9)
for (serial in c("exponential", "gaussian")) {
  process <- list(exponential = corExp, gaussian = corGaus)[[serial]](c(3, 0.3), ~ week | cow, nugget = TRUE)
  fit <- lme(protein ~ diet + week, milk, ~ 1 | cow, correlation = process,
             control = lmeControl(opt = "optim", msTol = 1e-12, msMaxIter = 500))
  keep(paste("lmm", serial), estimate = fixef(fit), se = sqrt(diag(vcov(fit))), deviance = -2 * logLik(fit))
}

# ---- A simulated yes/no trial ------------------------------------------------------------------------------------

size <- 400
trial <- data.frame(id = seq_len(size), arm = rep(0:1, size / 2), base = rbinom(size, 1, 0.5))
trial$y1 <- with(trial, rbinom(size, 1, plogis(-0.6 + 0.4 * arm + base)))
trial$y2 <- with(trial, rbinom(size, 1, plogis(-1.2 + 0.5 * arm + 0.4 * base + 1.4 * y1)))
trial$y2[runif(size) > with(trial, plogis(1 - 0.9 * y1 - 0.4 * arm))] <- NA
write.csv(trial, "tests/reference/yes_no_simulated.csv", row.names = FALSE, na = "")
odds <- function(values, ...) coef(suppressWarnings(glm(values ~ arm + base, quasibinomial, trial, ...)))["arm"]

row <- effect(glm(y2 ~ arm + base, binomial, trial))
keep("yes/no complete_case", estimate = row[1], se = row[2])
rows <- stacked(trial, c("y1", "y2"), 1:2)
marginal(geeglm(y ~ arm * time, binomial, rows[!is.na(rows$y), ], id = id, corstr = "exchangeable"),
         c("yes/no gee", "arm:time"))
seen <- !is.na(trial$y2)
stay <- fitted(glm(seen ~ arm + y1, binomial, trial))
keep("yes/no ipw", estimate = coef(glm(y2 ~ arm + base, quasibinomial, cbind(trial, stay), weights = 1 / stay))["arm"])
sets <- sequential(trial[-1], c("", "", "", "logreg"), 4000)
rubin("yes/no mi", lapply(sets, function(data) glm(y2 ~ arm + base, binomial, data)))

# Under a shift of −1.5 in the second arm. AIPW's completed values leave 0 to 1, so the equations are solved directly.
risk_difference <- function(values, weights) {
  design <- cbind(1, trial$arm, trial$base)
  beta <- rep(0, 3)
  for (step in 1:12) {
    p <- drop(plogis(design %*% beta))
    beta <- beta + solve(crossprod(design, weights * p * (1 - p) * design), crossprod(design, weights * (values - p)))
  }
  mean(plogis(beta[1] + beta[2] + beta[3] * trial$base) - plogis(beta[1] + beta[3] * trial$base))
}
under_shift <- function(weights, corrected) {
  data <- cbind(trial, weights, seen)
  exact <- list(epsilon = 1e-14, maxit = 50)
  p <- predict(glm(y2 ~ arm + base + y1, quasibinomial, data, weights, control = exact), data, type = "response")
  stay <- fitted(glm(seen ~ arm + y1, quasibinomial, data, weights, control = exact))
  m <- plogis(qlogis(p) - 1.5 * trial$arm)
  correction <- corrected * (1 - stay) / stay * m * (1 - m) / (p * (1 - p)) * (trial$y2 - p)
  risk_difference(ifelse(seen, trial$y2 + correction, m), weights)
}
for (name in c("paik", "aipw_i")) {
  estimate <- under_shift(rep(1, size), name == "aipw_i")
  slopes <- sapply(seq_len(size), function(i) under_shift(1 + 1e-5 * (seq_len(size) == i), name == "aipw_i") - estimate)
  keep(paste("yes/no shifted", name), estimate = estimate, se = sqrt(sum(slopes^2)) / 1e-5)
}
model <- glm(y2 ~ arm + base + y1, binomial, trial)
rubin("yes/no shifted mi", lapply(1:4000, function(m) {
  linear <- cbind(1, trial$arm, trial$base, trial$y1) %*% MASS::mvrnorm(1, coef(model), vcov(model))
  drawn <- ifelse(seen, trial$y2, rbinom(size, 1, plogis(linear - 1.5 * trial$arm)))
  glm(drawn ~ arm + base, binomial, trial)
}))

# Tables of the two visits. Dale's model has one odds ratio between them, and staying depends on the current outcome.
risks <- sapply(0:1, function(a) with(trial[trial$arm == a, ], mean(tapply(y2, y1, mean, na.rm = TRUE)[y1 + 1])))
keep("categorical_selection", estimate = diff(risks))
dale <- function(p) {
  a <- plogis(p[1] + p[2] * trial$arm); b <- plogis(p[3] + p[4] * trial$arm); ratio <- exp(p[5])
  s <- 1 + (a + b) * (ratio - 1)
  both <- (s - sqrt(s^2 + 4 * ratio * (1 - ratio) * a * b)) / (2 * (ratio - 1))
  yes <- ifelse(trial$y1 == 1, both, b - both)
  no <- ifelse(trial$y1 == 1, a, 1 - a) - yes
  stays <- function(current) plogis(p[6] + p[7] * current + p[8] * trial$arm)
  left <- yes * (1 - stays(1)) + no * (1 - stays(0))
  -sum(log(ifelse(seen, ifelse(trial$y2 == 1, yes * stays(1), no * stays(0)), left)))
}
fit <- optim(c(0, 0, 0, 0, 1, 1, -1, 0), dale, method = "BFGS", hessian = TRUE, control = list(reltol = 1e-15, maxit = 2000))
keep("dale_selection", estimate = fit$par[4], se = sqrt(solve(fit$hessian)[4, 4]))

packages <- c("nlme", "lme4", "lmerTest", "pbkrtest", "geepack", "mice")
versions <- c(list(R = format(getRversion())), sapply(packages, function(p) format(packageVersion(p)), simplify = FALSE))
jsonlite::write_json(c(list(versions = versions), found), "tests/reference/numbers.json",
                     auto_unbox = TRUE, digits = 8, pretty = TRUE)
