# Each kind makes its own y, so it takes no noise and no coefficients.
_target_: sqr.experiments.designs.stress
kind:
  [pure_noise, dense_and_quiet, dense_and_weak, strong_signals, contrast, powers, spectra, claims, latency, tariff,
   censored, counts, ratings, skewed, two_modes, heteroscedastic, quiet_group, heavy_columns, rare_indicators,
   gross_errors]
