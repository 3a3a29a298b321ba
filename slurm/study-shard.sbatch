#!/usr/bin/env bash
# One shard of a study, with a worker on each of its CPUs. study.sh submits it with: STUDY.toml FOLDER SHARDS
#SBATCH --job-name=study
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
# A minute before the time runs out, the shard drops the runs under way and reports what is missing.
#SBATCH --signal=B:TERM@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

# exec, so that the warning reaches stochtqd and not this shell.
exec stochtqd study "$1" -o "$2" --shard "$SLURM_ARRAY_TASK_ID/$3" --workers "${SLURM_CPUS_PER_TASK:-1}"
