sse:
  _target_: sqr.experiments.metrics.sse
  label: SSE
