#!/usr/bin/env bash
# Builds a libFuzzer program for each built-in target into $OUT. It reads
# ClusterFuzzLite's SRC, WORK, OUT, CXXFLAGS and LIB_FUZZING_ENGINE. For your
# own structure, change `sources`.
set -euo pipefail

project=$SRC/crashline
sources=("$project"/structures/*.cc)
clang=${CRASHLINE_CLANG:-clang-14}

# Crashline itself is built plainly; the sanitizers are for the targets.
CFLAGS='' CXXFLAGS='' cmake -S "$project" -B "$WORK/crashline" -G Ninja -DCMAKE_C_COMPILER="$clang" \
  -DCMAKE_CXX_COMPILER="${clang/clang-/clang++-}" -DCRASHLINE_CLANG="$(command -v "$clang")"
cmake --build "$WORK/crashline" --target crashline_products
compiler=$WORK/crashline/bin/crashline-c++

# The runtime models libstdc++, and the image asks for libc++.
read -r -a flags <<<"${CXXFLAGS//-stdlib=libc++/}"
mkdir -p "$WORK/objects" "$OUT/lib"
(cd "$WORK/objects" && "$compiler" "${flags[@]}" -c "${sources[@]}")
"$compiler" "${flags[@]}" "$WORK"/objects/*.o -o "$WORK/targets"
# shellcheck disable=SC2016 # $ORIGIN is for the loader.
"$compiler" "${flags[@]}" "$WORK"/objects/*.o "$LIB_FUZZING_ENGINE" -Wl,-rpath,'$ORIGIN/lib' \
  -Wl,--disable-new-dtags -o "$WORK/fuzzer"

# The image that runs the fuzzers has no libpmem.
ldd "$WORK/fuzzer" | awk '$3 ~ /^\// && $1 !~ /^lib(c|m|dl|pthread|rt|resolv|gcc_s)\.so/ {print $3}' |
  xargs -r cp -t "$OUT/lib"

# A program named TARGET_fuzzer fuzzes that target.
"$WORK/targets" list | while read -r target; do
  # The first is there to fail, and the second needs --criterion=buffered.
  [[ $target != harris-volatile && $target != relaxed-queue ]] || continue
  cp "$WORK/fuzzer" "$OUT/${target}_fuzzer"
  if [[ -d $project/corpus/$target/seeds ]]; then
    (cd "$project/corpus/$target/seeds" && cmake -E tar cf "$OUT/${target}_fuzzer_seed_corpus.zip" --format=zip .)
  fi
done
