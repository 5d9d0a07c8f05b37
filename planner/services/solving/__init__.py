"""Running the solvers: on every core, outside the lock and within the time that is left."""
