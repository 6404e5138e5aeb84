#include "shadow_pm/posix/kernel.h"

#include "base/assertions.h"
#include "shadow_pm/posix/argument_checks.h"

namespace crashline::posix {

Result Kernel::Run(const Operation& operation) {
  if (const int error = tree_.storage().has_old_rules ? 0 : ErrorInArguments(*this, operation))
    return Failure(error);
  const Result result =
      std::visit([this](const auto& each) { return each.Apply(*this); }, operation);
  // No operation leaves a change half made, as a crash may follow it.
  CRASHLINE_AUDIT(!tree_.changes().has_staged());
  return result;
}

}  // namespace crashline::posix
