"""Running a job, and recording it."""
