// Names for flush sites. C and C++.

#ifndef CRASHLINE_SITE_H_
#define CRASHLINE_SITE_H_

#ifdef CRASHLINE_INSTRUMENTED

#ifdef __cplusplus
extern "C" {
#endif
// The pass replaces these two marks.
__attribute__((nothrow)) void crashline_rt_label(const char* label);
__attribute__((nothrow)) void crashline_rt_end_label(void);
#ifdef __cplusplus
}
#endif

// Runs the statement, and makes all its flushes and fences one site with this
// name: CRASHLINE_SITE("insert.node", Flush(node));
#define CRASHLINE_SITE(label, ...) \
  do {                             \
    crashline_rt_label("" label);  \
    __VA_ARGS__;                   \
    crashline_rt_end_label();      \
  } while (0)

#else

#define CRASHLINE_SITE(label, ...) \
  do {                             \
    __VA_ARGS__;                   \
  } while (0)

#endif  // CRASHLINE_INSTRUMENTED

#endif  // CRASHLINE_SITE_H_
