#!/bin/bash
# One case on one node. Options of sbatch go before the script, and flags of `cobre run` after the case:
#   sbatch --cpus-per-task=16 --time=4:00:00 one_node.sbatch CASE --output DIR
#SBATCH --job-name=cobre
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

set -e

# >>> study: the executor replaces this block. Put set-up lines, such as `module load`, here.
eval "${COBRE_SLURM_SETUP:-}"
read -ra launcher <<<"${COBRE_SLURM_LAUNCHER:-srun --mpi=pmi2 --kill-on-bad-exit=1}"
: "${1:?give the case folder after the script}"
study=(cobre run --executor in_process --threads "${SLURM_CPUS_PER_TASK:-1}" "$@")
# <<< study

# On USR1, which SLURM sends before the time limit, cobre saves, requeues the job and later resumes.
export COBRE_REQUEUE=1
export SRUN_CPUS_PER_TASK="${SLURM_CPUS_PER_TASK:-1}"
ranks="${SLURM_NTASKS:-1}"

# exec, so that the signal goes to the ranks and not to this shell.
if ((ranks == 1)); then
    exec "${study[@]}"
fi
exec "${launcher[@]}" -n "$ranks" "${study[@]}"
