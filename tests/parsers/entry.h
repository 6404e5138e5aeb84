#ifndef CRASHLINE_TESTS_PARSERS_ENTRY_H_
#define CRASHLINE_TESTS_PARSERS_ENTRY_H_

#include <string>

// Each fuzzer defines it. It is given what ReadText would make of the input.
void CheckText(const std::string& text);

#endif  // CRASHLINE_TESTS_PARSERS_ENTRY_H_
