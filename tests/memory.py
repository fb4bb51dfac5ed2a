"""The peak of what Python and NumPy allocate during a call."""

import tracemalloc


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
