#!/bin/bash
# One task for each case, numbered from 0, each into its CASE/output. Flags of `cobre run` follow the cases:
#   sbatch --array=0-2 --cpus-per-task=16 job_array.sbatch CASE_A CASE_B CASE_C --set simulation.num_scenarios=500
#SBATCH --job-name=cobre
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

set -e

# A job that is submitted from inside another inherits that one's step, ranks and array task.
unset "${!SLURM_STEP@}" "${!SLURM_PTY_@}" "${!SLURM_CPU_BIND@}" "${!PMI_@}" "${!OMPI_COMM_WORLD_@}" PMIX_RANK

# >>> study: the executor replaces this block. Put set-up lines, such as `module load`, here.
eval "${COBRE_SLURM_SETUP:-}"
read -ra launcher <<<"${COBRE_SLURM_LAUNCHER:-srun --mpi=pmi2 --kill-on-bad-exit=1}"
cases=()
while (($#)) && [[ $1 != --* ]]; do
    cases+=("$1")
    shift
done
task="${SLURM_ARRAY_TASK_ID:?submit with --array=0-N, where N is the number of cases less one}"
study=(cobre run --executor in_process --threads "${SLURM_CPUS_PER_TASK:-1}" "${cases[task]:?no case for this task}" "$@")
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
