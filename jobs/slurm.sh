#!/bin/bash
# Runs a job under Slurm, and requeues it until it has finished, has failed or makes no progress.
#
#     sbatch [sbatch's options] jobs/slurm.sh JOB.yaml [rsahpc-run's flags]
#
# Submit it from a shell that has rsahpc-run and the site's MPI loaded. See docs/cluster.md.
#
#SBATCH --job-name=rsahpc
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=1200M
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

set -u
# Without --wait, the other ranks would wait for a dead one until the time limit.
read -ra launcher <<<"${RSAHPC_LAUNCHER:-srun --wait=20}"
most_stalls=3   # allocations in a row that save no new work
stop_seconds=30 # from the warning until a run that has not stopped is killed
arguments=("$@")
run='' watchdog='' warned='' cancelled=''

say() { echo "$(date '+%F %T')  slurm.sh: $*"; }

leave() {
    rm -f "$stalls_file"
    say "$2"
    exit "$1"
}

# Sets state and progress.
read_status() {
    local json
    json=$(rsahpc-run "${arguments[@]}" --status --json) || return
    [[ $json =~ \"state\":\ \"([a-z]+)\" ]] && state=${BASH_REMATCH[1]}
    [[ $json =~ \"progress\":\ ([0-9.e+-]+) ]] && progress=${BASH_REMATCH[1]}
}

# shellcheck disable=SC2317 # called by a trap
pass_on_warning() {
    warned=yes
    [[ $run && ! $watchdog ]] || return 0
    kill -USR1 "$run" 2>/dev/null
    (sleep "$stop_seconds" && kill -KILL "$run") &>/dev/null &
    watchdog=$!
}

# Sets code. A signal cuts `wait` short, so it is repeated.
run_once() {
    code=75
    [[ $warned || $cancelled ]] && return
    "${launcher[@]}" rsahpc-run "${arguments[@]}" &
    run=$!
    while kill -0 "$run" 2>/dev/null; do wait "$run"; done
    wait "$run"
    code=$? run=''
    [[ ! $watchdog ]] || kill "$watchdog" 2>/dev/null
}

requeue() {
    for _ in 1 2 3; do
        [[ $cancelled ]] && leave 75 "cancelled; submit it again to go on"
        scontrol requeue "$SLURM_JOB_ID" && exit 75
        sleep 5
    done
    leave 75 "Slurm would not requeue the job; submit it again to go on"
}

if [[ ! ${SLURM_JOB_ID:-} || $# == 0 ]]; then
    echo "usage: sbatch [sbatch's options] $0 JOB.yaml [rsahpc-run's flags]" >&2
    exit 2
fi
stalls_file=slurm-$SLURM_JOB_ID.stalls
trap pass_on_warning USR1
# scancel and preemption signal the ranks too, so the script only waits for them to save.
trap 'cancelled=yes' TERM

state=unknown progress=0
read_status
case $? in
2) leave 2 "the job was refused" ;;
127) leave 2 "rsahpc-run is not on the PATH; activate its environment before sbatch" ;;
esac
progress_before=$progress

run_once
((code == 0)) && leave 0 "finished"
((code == 2)) && leave 2 "the job was refused"
((code == 127)) && leave 2 "cannot start ${launcher[*]} rsahpc-run"
state=unknown
read_status
[[ $cancelled ]] && leave 75 "cancelled; submit it again to go on"
[[ $state == failed ]] && leave 1 "the run failed; mend the cause above and submit it again"

if awk "BEGIN { exit !($progress > $progress_before) }"; then
    rm -f "$stalls_file"
else
    echo "exit code $code" >>"$stalls_file" || leave 1 "no progress, and nowhere to note it"
    (($(wc -l <"$stalls_file") < most_stalls)) ||
        leave 1 "giving up after $most_stalls allocations with no progress"
fi
say "requeueing after exit code $code"
requeue
