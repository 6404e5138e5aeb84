#!/usr/bin/env bash
# The commit in --version is right for a clone and a tarball, and absent for a plain copy.
#
# Usage: version_test.sh SOURCE_FOLDER CRASHLINE VERSION
set -euxo pipefail

source=$1
[[ $("$2" --version) == "Crashline $3"* ]]
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
# shellcheck disable=SC2046
unset $(git rev-parse --local-env-vars)
export GIT_CONFIG_GLOBAL=/dev/null

expect_text() {
  cmake -DVERSION=1.2.3 -DSOURCE="$folder/$1" -DOUTPUT="$folder/version.cc" -P "$source/cmake/WriteVersion.cmake"
  grep -F "\"$2\"" version.cc
}

mkdir -p clone/cmake tarball
cp "$source/.gitattributes" clone
# In a tarball, the source's own file has been filled in already.
printf '%s%s\n' '$' 'Format:%H$' >clone/cmake/archived_commit.txt
git init --quiet clone
git -C clone add --all
git -C clone -c user.name=Test -c user.email=test@localhost commit --quiet --message First
commit=$(git -C clone rev-parse HEAD)
expect_text clone "Crashline 1.2.3 (commit ${commit:0:12})"

git -C clone archive HEAD | tar -x -C tarball
expect_text tarball "Crashline 1.2.3 (commit ${commit:0:12})"

# This copy lies inside a repository that is not its own.
mkdir clone/vendored
cp -r clone/cmake clone/vendored
expect_text clone/vendored "Crashline 1.2.3"
