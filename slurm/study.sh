#!/usr/bin/env bash
# Submits a study as a job array, and a merge that waits for it. Submit it again to do what is missing.
# Usage, with stochtqd on PATH: slurm/study.sh STUDY.toml FOLDER SHARDS [sbatch options, for both jobs]
set -euo pipefail
if (($# < 3)) || [[ ! $3 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 STUDY.toml FOLDER SHARDS [sbatch options]" >&2
    exit 2
fi
study=$1 folder=$2 shards=$3 here=$(dirname "$0")
shift 3

# A bad study file is refused here, and not after hours in the queue.
stochtqd study "$study" -o "$folder" --status

array=$(sbatch --parsable "$@" --array="0-$((shards - 1))" "$here/study-shard.sbatch" "$study" "$folder" "$shards")
# afterany: the table is written even if a shard fails or runs out of time.
merge=$(sbatch --parsable "$@" --dependency="afterany:${array%%;*}" "$here/study-merge.sbatch" "$study" "$folder")
echo "Submitted array ${array%%;*} and merge ${merge%%;*}"
