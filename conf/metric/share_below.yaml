share_below:
  _target_: sqr.experiments.metrics.share_below
  label: Share below
