# @package _global_
defaults:
  - override /noise: [gaussian, t, cauchy, mixture]
  - override /method:
      [scad, scad_cv, qr_scad, qr_scad_cv, sqr_scad_uniform, sqr_scad_uniform_cv, sqr_scad_gaussian,
       sqr_scad_gaussian_cv, sqr_default, oracle]

title: SCAD tuned on the Lasso stage, and on its own fit
n: 500
p: [400, 1000]
reps: 100
baseline: qr_scad_cv
