# Writes the definition of VersionText to OUTPUT, for this VERSION of the sources in SOURCE.
# The file keeps its date unless its text changes.

# `git archive` puts the commit in this file.
file(READ "${SOURCE}/cmake/archived_commit.txt" commit)
if(NOT commit MATCHES "^[0-9a-f]+\n$")
  # Left to search, Git could find the repository of a project that holds a copy of ours.
  execute_process(COMMAND git "--git-dir=${SOURCE}/.git" rev-parse --verify --quiet HEAD
                  OUTPUT_VARIABLE commit ERROR_QUIET)
endif()

set(text "Crashline ${VERSION}")
if(commit MATCHES "^[0-9a-f]+\n$")
  string(SUBSTRING "${commit}" 0 12 commit)
  string(APPEND text " (commit ${commit})")
endif()
file(CONFIGURE OUTPUT "${OUTPUT}" @ONLY CONTENT [[
namespace crashline::fuzz {
const char* VersionText() { return "@text@"; }
}
]])
