#!/usr/bin/env bash
# Merges a study, and fails if a run failed or is missing. study.sh submits it with: STUDY.toml FOLDER
#SBATCH --job-name=study-merge
#SBATCH --ntasks=1
#SBATCH --time=00:30:00
set -euo pipefail
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

exec stochtqd study "$1" -o "$2" --merge
