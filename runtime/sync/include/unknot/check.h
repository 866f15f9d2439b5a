/* Marks a critical section, so that `unknot explore` can judge the lock around it. For C and C++.
 *
 * There is nothing to link, and without unknot the macros do nothing. `id` names the section, not the thread.
 *
 *   UNKNOT_REQUEST(0);
 *   my_lock(me);
 *   UNKNOT_ENTER(0);
 *   ...
 *   UNKNOT_LEAVE(0);
 *   my_unlock(me);
 */
#ifndef UNKNOT_CHECK_H
#define UNKNOT_CHECK_H

#ifdef __cplusplus
extern "C" {
#endif

/* Defined by libunknot.so when it is preloaded. Call them through the macros. */
__attribute__((weak, visibility("default"))) void unknot_request(int id);
__attribute__((weak, visibility("default"))) void unknot_enter(int id);
__attribute__((weak, visibility("default"))) void unknot_leave(int id);

#ifdef __cplusplus
}
#endif

/* In code that is not position-independent, the linker would fix a missing function's address at zero. */
#if defined(__x86_64__) && defined(__LP64__) && !defined(__PIC__)
#define UNKNOT_MARK(function, id)                                                    \
  do {                                                                               \
    void (*unknot_found)(int);                                                       \
    __asm__(".weak " #function "\n\t{movq " #function                                \
            "@GOTPCREL(%%rip), %0|mov %0, QWORD PTR [rip + " #function "@GOTPCREL]}" \
            : "=r"(unknot_found));                                                   \
    if (unknot_found) unknot_found(id);                                              \
  } while (0)
#else
#define UNKNOT_MARK(function, id) \
  do {                            \
    if (function) (function)(id); \
  } while (0)
#endif

#define UNKNOT_REQUEST(id) UNKNOT_MARK(unknot_request, id) /* before the entry protocol */
#define UNKNOT_ENTER(id) UNKNOT_MARK(unknot_enter, id)     /* first in the section */
#define UNKNOT_LEAVE(id) UNKNOT_MARK(unknot_leave, id)     /* last in it */

#endif
