# ./run --profile workflow/profiles/slurm --cores 64      docs/cluster.md has the details.
executor: slurm
jobs: 100
local-cores: 2
latency-wait: 60  # seconds for a shared file system to show a job's output
slurm-status-command: squeue  # which, unlike sacct, needs no accounting database

# Each rule states its own threads, mem_mb and runtime. The benchmarks claim every core so that
# nothing runs beside them; on a cluster they ask for a node of their own instead.
set-threads:
  gradient_benchmark: 1
  scaling_row: 1
  size_benchmark: 1
set-resources:
  gradient_benchmark: &alone
    slurm_extra: "'--exclusive'"
  scaling_row: *alone
  size_benchmark: *alone
