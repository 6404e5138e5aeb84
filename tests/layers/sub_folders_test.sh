#!/usr/bin/env bash
# Checks that includes go one way between the parts of a folder; see sub_folders.txt.
set -euo pipefail
source=$1 list=$2

# Prints each include that goes the wrong way, and each part that has no place in the order.
complaints() {
  local folder=$1 level=0 peers part file header used
  local -A rank=()
  for peers in "${@:2}"; do
    for part in ${peers//,/ }; do rank[$part]=$level; done
    level=$((level + 1))
  done
  while IFS=: read -r file header; do
    header=${header#*\"}
    part=${file#"$folder"/} used=${header#"$folder"/}
    if [[ $part == */* ]]; then part=${part%%/*}; else part=.; fi
    if [[ $used == */* ]]; then used=${used%%/*}; else used=.; fi
    if [[ -z ${rank[$part]:-} || -z ${rank[$used]:-} ]]; then
      echo "$file includes $header, but the order of $folder lacks '$part' or '$used'."
    elif [[ $part != "$used" ]] && ((${rank[$used]} >= ${rank[$part]})); then
      echo "$file includes $header, which is not below it."
    fi
  done < <(grep -ro --include='*.h' --include='*.cc' "^#include \"$folder/[^\"]*" "$folder")
}

cd "$source"
# The check must refuse an order that is upside down, one of peers, and one with a gap.
for wrong in '. deep guidance' 'guidance,deep .' 'guidance .'; do
  read -r -a parts <<<"$wrong"
  [[ -n $(complaints fuzz/search "${parts[@]}") ]]
done

found=$(grep -v '^#' "$list" | while read -r -a words; do
  [[ -d ${words[0]} ]] || echo "There is no folder ${words[0]}."
  complaints "${words[@]}"
done)
echo "$found"
[[ -z $found ]]
