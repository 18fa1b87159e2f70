# Writes this folder's files: Rscript make.R
suppressMessages(library(survey))
set.seed(1)
sizes <- c(3, 4, 5, 8)  # PSUs in each stratum
psu <- rep(1:20, each = 3)
d <- data.frame(psu = psu, stratum = rep(rep(1:4, sizes), each = 3), area = psu %% 2 + 1, pair = (psu + 1) %/% 2)
d$w <- round(runif(60, 50, 150))
d$y <- round(100 + rnorm(20, 0, 15)[psu] + rnorm(60, 0, 10))
d$x <- round(runif(60, 1, 9))
by <- function(strata) svydesign(~psu, strata = strata, weights = ~w, data = d)
designs <- list(
  jk1 = as.svrepdesign(by(NULL), "JK1", mse = TRUE),
  jkn = as.svrepdesign(by(~stratum), "JKn", mse = TRUE),
  brr = as.svrepdesign(by(~pair), "BRR", mse = TRUE),
  fay = as.svrepdesign(by(~pair), "Fay", fay.rho = 0.5, mse = TRUE),
  boot = as.svrepdesign(by(~stratum), "subbootstrap", replicates = 20, mse = TRUE)
)
input <- d[c("area", "w", "y", "x")]
expected <- NULL
for (name in names(designs)) {
  design <- designs[[name]]
  weights <- round(weights(design, "analysis"), 4)
  input[paste0(name, "_", seq_len(ncol(weights)))] <- weights
  for (area in c("1", "2", "all")) {
    own <- design[area == "all" | d$area == area, ]
    found <- list(mean = svymean(~y, own), total = svytotal(~y, own), ratio = svyratio(~y, ~x, own))
    expected <- rbind(expected, data.frame(
      design = name, area = area, kind = names(found), estimate = sapply(found, coef), se = sapply(found, SE)
    ))
  }
}
write.csv(input, "input.csv", row.names = FALSE, quote = FALSE)
write.csv(expected, "expected.csv", row.names = FALSE, quote = FALSE)
print(packageVersion("survey"))
