#!/bin/sh
# Compiles every kernel that a service can need into $NUMBA_CACHE_DIR, by running the real command.
# A kernel is compiled once for each type of its arguments, hence the several kinds of input.
set -eu
: "${NUMBA_CACHE_DIR:?Set it to the folder that the service will use.}"
scan_stream=${1:?Give the path of the scan-stream command.}

# Relative paths must still hold in the temporary folder.
case $NUMBA_CACHE_DIR in /*) ;; *) NUMBA_CACHE_DIR=$PWD/$NUMBA_CACHE_DIR ;; esac
case $scan_stream in /*) ;; */*) scan_stream=$PWD/$scan_stream ;; esac

folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
cd "$folder"

# readings POINTS TIME_FORMAT
readings() {
    awk -v points="$1" -v format="$2" 'BEGIN {
        print "time,value"
        for (i = 0; i < points; i++) printf format ",%f\n", i, rand()
    }'
}

run() {
    "$scan_stream" run "$@" --time time --value value --to changes.jsonl --quiet
}

# A backlog of one series takes another path than the short batches below.
readings 200000 %d > backlog.csv
run backlog.csv

# Dates and plain numbers as times, each with and without a missing value.
readings 500 2026-01-01T00:00:00.%03d > dates.csv
readings 500 %d > numbers.csv
for file in dates.csv numbers.csv; do
    run - --follow --lateness 5s --silence 1m < "$file"
    sed '10s/,.*/,/' "$file" | run - --follow --lateness 5s
done

# Two columns jointly. They part half-way, so that the kernels which describe a change are compiled too.
awk 'BEGIN {
    print "time,value,other"
    for (i = 0; i < 4000; i++) printf "%d,%f,%f\n", i, x = rand(), (i < 2000 ? x : rand()) + rand() / 10
}' > columns.csv
run columns.csv --value other --joint
