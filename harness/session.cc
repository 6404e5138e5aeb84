#include "harness/session.h"

namespace crashline::harness {

absl::StatusOr<std::unique_ptr<Session>> Session::Open(const Settings& settings,
                                                       Observer* observer) {
  absl::StatusOr<std::unique_ptr<Chain>> chain = Chain::Create(settings, observer);
  if (!chain.ok()) return chain.status();
  return std::unique_ptr<Session>(new Session(*std::move(chain), std::make_unique<Judge>()));
}

}  // namespace crashline::harness
