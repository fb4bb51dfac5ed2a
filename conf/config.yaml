# What every study starts from. A list in n, p, quantile, or in any parameter of a design, coefficient
# vector, noise law or method, is an axis of the grid; write [[...]] for a value that is itself a list.
defaults:
  - _self_
  - design: toeplitz
  - coefficients: paper
  - noise: [gaussian]
  - method: []
  - metric: [tpr, fpr, sse]
  - backend: local
  - study: tables

title: null
n: 500
p: 400
quantile: 0.5
folds: 5
seed: 0
n_test: null  # rows in data.held_out, to score on; null is n
n_validation: null  # rows in data.validation, to tune on; null is n
snr: null  # scales the noise so that the variance of X @ coef over the noise's is this
scenarios: {}  # named sets of values that go together, as one axis

reps: 100
# With a precision, each setting gets min_reps at a time, up to max_reps, until the main metric's standard
# error is at most this share of its mean for every method.
precision: null
min_reps: 20
max_reps: 1000

statistic: mean  # or median
main_metric: null  # what precision and the default plots look at; null is sse, or else the first metric
baseline: null  # a method from which paired differences are taken
published: null  # a CSV of values to compare with
published_as: {}  # a method or metric of ours, and the name in that file that it is compared with
download: null  # {file, url, sha256} of data that `sqr data` fetches
labels: {}  # what tables and figures call an axis, such as {design.rho: correlation}
table: {rows: null, columns: null, split: null}  # lists of the axes that go down, across, and into separate tables
note: null  # a sentence for the report
figures: {}
analyses: {}

n_jobs: -1
out: null
timeout: null  # seconds for one fit
shard: null  # K/N: run the Kth of N shares
keep_coefficients: true  # so that a new metric needs no refit
max_settings: 50000  # a larger study is taken for a slip of the finger
max_fits: 100000000
