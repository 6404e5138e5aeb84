#ifndef CRASHLINE_FUZZ_DIAGNOSIS_PLAIN_ANSWERS_H_
#define CRASHLINE_FUZZ_DIAGNOSIS_PLAIN_ANSWERS_H_

#include <string>
#include <vector>

#include "harness/engine/session.h"

namespace crashline::fuzz {

// Gives each open matter its plain answer, if the same calls then still fail.
harness::Finding AnswerPlainly(harness::Session& session, harness::Finding finding);

// A sentence for each other answer, which the finding so needs. The session must have just retold
// the finding.
std::vector<std::string> DescribeNeededAnswers(harness::Session& session,
                                               const harness::Finding& finding);

}  // namespace crashline::fuzz

#endif  // CRASHLINE_FUZZ_DIAGNOSIS_PLAIN_ANSWERS_H_
