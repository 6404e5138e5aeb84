// From a path to a node, with Linux's errors.
#ifndef CRASHLINE_SHADOW_PM_POSIX_LOOKUP_H_
#define CRASHLINE_SHADOW_PM_POSIX_LOOKUP_H_

#include <string>

#include "shadow_pm/posix/kernel.h"

namespace crashline::posix {

struct Found {
  // Whether the path ends in "." or "..", or is the root.
  bool is_special() const { return name == "." || name == ".."; }
  // Returns the error of a call that needs the node to be there, or 0.
  int ErrorIfAbsent(Tree& tree) const;
  // Returns the error of a call that would make the node, or 0.
  int ErrorIfPresent(Tree& tree, bool makes_folder) const;
  // The name, for a call that is about to change it. This sets its folder's time.
  shadow::Names::Name OwnName(Tree& tree) const {
    const Node own = tree.Own(folder);
    tree.NoteModified(own);
    return {own, name};
  }
  std::string Word(Tree& tree) const { return tree.WordFor(folder, name); }

  int error = 0;  // An error on the way to the last name.
  Node folder = kNoNode;
  absl::string_view name = {};
  Node node = kNoNode;
  bool ends_in_slash = false;
};

struct LookupRules {
  bool follows = true;          // It follows a symbolic link at the end.
  bool creates = false;         // The call would make a node there,
  bool creates_within = false;  // or in the folder that it names.
};

Found Lookup(Kernel& kernel, Path path, LookupRules rules = {});
Node WorkingFolder(Kernel& kernel);
// Such a path follows a link at its end, unless the call would make or remove that name.
bool EndsInSlash(const char* path);
// Gives a new node the name that was found.
void AddName(Tree& tree, const Found& found, Node node);

}  // namespace crashline::posix

#endif  // CRASHLINE_SHADOW_PM_POSIX_LOOKUP_H_
