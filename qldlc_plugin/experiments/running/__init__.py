"""Running a sweep: its jobs, their scheduling, and the workers."""
