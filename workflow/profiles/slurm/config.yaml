# snakemake --profile workflow/profiles/slurm; see docs/suite/running.md. Run times are in minutes.
executor: slurm
jobs: 50
cores: 4 # of one Slurm job, and so the most runs of a group that go at once
latency-wait: 60
rerun-incomplete: true

default-resources:
  mem_mb: 2000
  disk_mb: 1000
  runtime: 10

set-resources:
  warm_up: {mem_mb: 4000, runtime: 30}
  solve: {mem_mb: 5000, runtime: 15}
  solve_and_save: {mem_mb: 5000, runtime: 15}

# Most runs take seconds, which is less than a scheduler needs to start them.
groups:
  solve: runs
  solve_and_save: runs
group-components:
  runs: 16
