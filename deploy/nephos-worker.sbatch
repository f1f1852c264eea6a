#!/usr/bin/env bash
# Works off a Nephos queue on a Slurm cluster, and gives the cores back when the queue is empty.
#
#   export NEPHOS_DATABASE=postgres://nephos@db.example/nephos
#   sbatch --array=1-10 nephos-worker.sbatch
#
# Flags of sbatch override the lines below. Set NEPHOS to the binary if it is not on PATH.
#
#SBATCH --job-name=nephos
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@60
#SBATCH --requeue
#SBATCH --output=nephos-%j.log
set -euo pipefail
: "${NEPHOS_DATABASE:?set it to the URL of the PostgreSQL database}"

# With exec, Slurm's SIGTERM reaches the worker itself, which then hands its runs back.
exec "${NEPHOS:-nephos}" worker --drain --workers "${SLURM_CPUS_PER_TASK:-1}"
