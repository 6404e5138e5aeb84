#!/usr/bin/env bash
# Runs a search as a Slurm job array, waits for it, and joins the answers. The
# exit status is the search's. RESULTS must be a new folder that all nodes share.
#
#   submit.sh SHARDS RESULTS PROGRAM explore TARGET [FLAGS...]
#
# Slurm reads its own options from the environment, as in SBATCH_TIMELIMIT.
set -euo pipefail

if (($# < 4)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
  echo "usage: $0 SHARDS RESULTS PROGRAM explore|fuzz [TARGET] [FLAGS...]" >&2
  exit 2
fi
shards=$1 results=$2 program=$3
# Old results would stand in for shards that fail now.
mkdir "$results" || exit 2

# A task that fails leaves no result, and the merge says which.
sbatch --wait --array="0-$((shards - 1))" --output="$results/shard-%a.log" \
  "$(dirname "$0")/shard.sbatch" "$@" || true
exec "$program" merge "$results"
