"""The public Python calls, one module a job; import them from `libmgen`."""
