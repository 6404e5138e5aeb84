#!/usr/bin/env bash
# Runs short commands that reach each layer, and fails if a sanitizer reports anything.
#
# Usage: sanitizers_test.sh PART SOURCE_FOLDER BUILD_FOLDER
set -euo pipefail

part=$1 source=$2 crashline=$3/bin/crashline programs=$3/tests/bin
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

# A sanitizer that ends a worker gives the same status as a finding, so the output is checked too.
expect() {
  local wanted=$1 status=0
  shift
  echo "$*"
  "$@" >output 2>&1 || status=$?
  if ((status != wanted)) || grep -qE 'ERROR: .*Sanitizer|runtime error:|A worker ended' output; then
    cat output
    echo "Expected exit status $wanted and no report of a sanitizer; the status was $status."
    exit 1
  fi
}

# Finds an example's bug, and shrinks, explains and replays it.
find_bug() {
  expect 1 "$programs/$1" fuzz --runs 2000 --out found
  expect 0 "$programs/$1" replay --as-expected found
}

case $part in
  libraries)
    for file in "$source"/examples/litmus/*.litmus; do
      for model in px86 px86-sim eadr; do expect 0 "$crashline" litmus "$file" --model "$model"; done
    done
    expect 1 "$crashline" check "$source/examples/histories/lost-delete.jsonl" --spec set
    expect 1 "$crashline" check "$source/examples/histories/lost-append.edn" --spec kv
    expect 1 "$crashline" check "$source/examples/histories/stale-read.log" --spec register
    ;;
  fuzzing)
    # libFuzzer takes over after 2,000 runs.
    expect 0 "$crashline" fuzz link-free --runs 2100 --calls 6 --corpus corpus
    expect 0 "$crashline" fuzz durable-queue --runs 100 --jobs 2
    expect 0 "$crashline" fuzz soft --runs 16 --deep --calls 20
    expect 0 "$crashline" fuzz harris-durable --runs 100 --model px86-sim --compiler any
    expect 0 "$crashline" replay --as-expected "$source/corpus/link-free"
    ;;
  exploring)
    expect 0 "$crashline" explore link-free --calls 2 --jobs 2
    expect 0 "$crashline" explore durable-queue --calls 2
    expect 1 "$crashline" explore harris-durable --drop found.origin --calls 2
    expect 0 "$crashline" pathway link-free-basic --calls 1 --runs 50
    ;;
  reports)
    expect 1 "$crashline" fuzz link-free --drop found.curr --runs 5000 --json --html a.html --junit a.xml --sarif a.sarif
    expect 0 "$crashline" sites link-free
    ;;
  disk) find_bug write_ahead_log ;;
  libpmemobj)
    # This finding stops a fiber for good, so the text of its message on that stack is never freed.
    ASAN_OPTIONS=detect_leaks=0 find_bug transactions
    ;;
  heap) find_bug heap_tree ;;
  *) exit 2 ;;
esac
