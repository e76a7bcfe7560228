#!/bin/bash
# One case on several nodes, with an MPI rank on each and threads inside it:
#   sbatch --nodes=8 --cpus-per-task=24 --time=4:00:00 several_nodes.sbatch CASE --output DIR
#SBATCH --job-name=cobre
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=1
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

set -e

# A job that is submitted from inside another inherits that one's step, ranks and array task.
unset "${!SLURM_STEP@}" "${!SLURM_PTY_@}" "${!SLURM_CPU_BIND@}" "${!PMI_@}" "${!OMPI_COMM_WORLD_@}" PMIX_RANK
if [[ -n ${SLURM_ARRAY_JOB_ID:-} && $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%K) == N/A ]]; then
    unset "${!SLURM_ARRAY_@}"
fi

# >>> study: the executor replaces this block. Put set-up lines, such as `module load`, here.
eval "${COBRE_SLURM_SETUP:-}"
read -ra launcher <<<"${COBRE_SLURM_LAUNCHER:-srun --mpi=pmi2 --kill-on-bad-exit=1}"
: "${1:?give the case folder after the script}"
study=(cobre run --executor in_process --threads "${SLURM_CPUS_PER_TASK:-1}" "$@")
# <<< study

# On USR1, which SLURM sends before the time limit, cobre saves, requeues the job and later resumes.
export COBRE_REQUEUE=1
export SRUN_CPUS_PER_TASK="${SLURM_CPUS_PER_TASK:-1}"
# After `sbatch --export=NONE`, srun would keep these variables and those of the set-up from the ranks.
export SLURM_EXPORT_ENV=ALL
# `--bind-to none` for Open MPI 4 and 5, whose mpiexec would give all of a rank's threads one core.
export OMPI_MCA_hwloc_base_binding_policy="${OMPI_MCA_hwloc_base_binding_policy:-none}"
export PRTE_MCA_hwloc_default_binding_policy="${PRTE_MCA_hwloc_default_binding_policy:-none}"
ranks="${SLURM_NTASKS:-1}"

# exec, so that the signal goes to the ranks and not to this shell.
if ((ranks == 1)); then
    exec "${study[@]}"
fi
exec "${launcher[@]}" -n "$ranks" "${study[@]}"
