// A static unwinder would not do: pthread_exit loads the shared one, and the two cannot
// work on one stack.

#include <cstdint>

#include "find.h"

// None takes more than three arguments, and each argument and result is a word.
#define FORWARD(name)                                                                           \
  CRASHLINE_STAND_IN("libgcc_s.so.1", uintptr_t, name, (uintptr_t a, uintptr_t b, uintptr_t c), \
                     (a, b, c))

// Those that libstdc++ and the runtime call. A program that calls another loads libgcc_s as it
// starts.
FORWARD(_Unwind_DeleteException)
FORWARD(_Unwind_ForcedUnwind)
FORWARD(_Unwind_GetCFA)
FORWARD(_Unwind_GetDataRelBase)
FORWARD(_Unwind_GetIPInfo)
FORWARD(_Unwind_GetLanguageSpecificData)
FORWARD(_Unwind_GetRegionStart)
FORWARD(_Unwind_GetTextRelBase)
FORWARD(_Unwind_RaiseException)
FORWARD(_Unwind_Resume)
FORWARD(_Unwind_Resume_or_Rethrow)
FORWARD(_Unwind_SetGR)
FORWARD(_Unwind_SetIP)
