#!/usr/bin/env bash
# One progressive hedging solve over many ranks. With a multiple of 3 ranks it runs as hub and spokes.
# Usage, with stochtqd on PATH: sbatch [--ntasks=N] slurm/ph.sbatch PROBLEM RUN.h5 [flags of solve]
#SBATCH --job-name=ph
#SBATCH --ntasks=48
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
# Two minutes before the time runs out, the ranks stop and save the best plan.
#SBATCH --signal=TERM@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
problem=${1:?name a problem} run=${2:?name a run file}
shift 2

# pmi2 suits the mpich wheel. `srun --mpi=list` shows what a site's own MPI can use.
srun --kill-on-bad-exit --mpi="${SLURM_MPI_TYPE:-pmi2}" \
    stochtqd solve "$problem" --method ph --checkpoint "${run%.h5}.checkpoint.h5" -o "$run" "$@"
status=$?

# After the warning, queue again. The next start continues from the checkpoint.
if ((status == 143 && ${SLURM_RESTART_COUNT:-0} < ${MOST_RESTARTS:-3})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
