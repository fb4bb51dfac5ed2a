name: dask
address: null  # of the scheduler, such as tcp://127.0.0.1:8786
timeout: 5  # seconds to reach it
wait_for_workers: 600  # seconds for a first worker to join
