import os

# Set before any kernel or worker starts: stored outputs hold no notice of compilation, and
# parallel tests would fight over BLAS threads.
os.environ["MULTISLRA_QUIET"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
