# Fit the models of Woodhouse et al. (2025) with lme4, as the truth for tests/norms/test_lifespan.py.
#
#     Rscript scripts/fit_lme4.R FOLDER

suppressMessages(library(lme4))
setwd(commandArgs(trailingOnly = TRUE)[1])
whole <- read.csv("ROI1_wholebrain_RBP.csv")
mirrored <- read.csv("ROI1_mirrored_RBP.csv")
terms <- c(null = "1", age = "Age", sex = "Sex", full = "Age + Sex", interaction = "Age * Sex")

fit <- function(band, model, data, reml) {
  formula <- as.formula(sprintf("%sBP ~ %s + (1 | Hospital)", band, terms[[model]]))
  suppressMessages(lmer(formula, data, REML = reml))
}

variances <- function(model) {
  site <- VarCorr(model)$Hospital[1]
  random <- site + sigma(model)^2
  fixed <- var(predict(model, re.form = NA))
  data.frame(r2_marginal = fixed / (fixed + random), icc = site / random)
}

slope <- function(model) {
  data.frame(b_age = fixef(model)[["Age"]], se_age = coef(summary(model))["Age", "Std. Error"])
}

tables <- list()
add <- function(table, ...) tables[[table]] <<- rbind(tables[[table]], data.frame(...))

for (band in c("delta", "theta", "alpha", "beta", "gamma")) {
  for (name in names(terms)) {
    model <- fit(band, name, whole, FALSE)
    add("wholebrain_ml", band, model = name, aic = AIC(model), bic = BIC(model), variances(model))
  }
  model <- fit(band, "age", whole, TRUE)
  ends <- suppressMessages(confint(model, "Age"))
  add("wholebrain_age_reml", band, slope(model), profile_low = ends[1], profile_high = ends[2])
  sites <- ranef(model)$Hospital
  add("wholebrain_age_reml_sites", band, site = rownames(sites), offset = sites[[1]])
  for (own in split(mirrored, mirrored$ROI_R)) {
    model <- fit(band, "age", own, TRUE)
    add("regional_age_reml", band, ROI_R = own$ROI_R[1], n = nrow(own), slope(model),
        singular = isSingular(model), variances(model))
  }
}
for (name in names(tables)) {
  write.table(tables[[name]], sprintf("lme4_%s.tsv", name), sep = "\t", quote = FALSE, row.names = FALSE)
}
