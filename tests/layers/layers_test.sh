#!/usr/bin/env bash
# Asks the compiler which layers' headers each layer can include. The list has
# the lowest layer first, and the first two know nothing of each other.
set -euo pipefail
compiler=$1 source=$2 list=$3

if grep -rn --include='*.h' --include='*.cc' '#include "\.\./' "$source"/{shadow_pm,oracles,harness,fuzz}; then
  echo "An include with ../ gets round the layers."
  exit 1
fi

mapfile -t folders < <(cut -d ';' -f 1 "$list")
((${#folders[@]} > 2))
question=
for folder in "${folders[@]}"; do
  header=$(cd "$source" && find "$folder" -not -path '*/include/*' -name '*.h' -print -quit)
  question+=$(printf '\n#if __has_include("%s")\n%s\n#endif' "$header" "$folder")
done

index=0
while IFS=';' read -r -a words; do
  paths=("${words[@]:1}")
  found=$(cd / && "$compiler" -E -P -x c++ "${paths[@]/#/-I}" - <<<"$question" | xargs)
  wanted=${folders[*]:0:index+1}
  ((index != 1)) || wanted=${folders[1]}
  if [[ $found != "$wanted" ]]; then
    echo "${words[0]} can include [$found], and should include [$wanted]."
    exit 1
  fi
  index=$((index + 1))
done <"$list"
