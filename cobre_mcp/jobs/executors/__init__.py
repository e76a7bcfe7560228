"""Where a job runs. Each executor starts it and returns; the job's folder tells the rest."""
