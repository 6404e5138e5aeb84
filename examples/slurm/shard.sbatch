#!/usr/bin/env bash
# One shard of a search, as a task of a job array. submit.sh submits it.
#
#   sbatch --array=0-15 shard.sbatch 16 RESULTS PROGRAM explore TARGET [FLAGS...]
#
# The number of shards is an argument, so that a lost task can be submitted
# again alone.
#SBATCH --job-name=crashline
#SBATCH --ntasks=1
set -euo pipefail

shards=$1 results=$2
shift 2
status=0
"$@" --shard "$SLURM_ARRAY_TASK_ID/$shards" --jobs "${SLURM_CPUS_PER_TASK:-1}" \
  --out "$results/cases" --result "$results/shard-$SLURM_ARRAY_TASK_ID.json" || status=$?
# A violation and a search cut short are answers, which the merge reads.
((status == 1 || status == 3)) || exit "$status"
