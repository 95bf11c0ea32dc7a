# snakemake --profile workflow/profiles/slurm; see docs/suite/running.md. Run times are in minutes.
executor: slurm
jobs: 50
cores: 4 # the most that one Slurm job gets
latency-wait: 60
rerun-incomplete: true

default-resources:
  mem_mb: 2000
  disk_mb: 1000
  runtime: 10

# A batch has up to 32 rows. Four run at once, each within 4000 MB and 12 minutes unless it states other limits.
set-threads:
  solve: 4
set-resources:
  warm_up: {mem_mb: 6000, runtime: 30}
  solve: {mem_mb: 18000, runtime: 100}
