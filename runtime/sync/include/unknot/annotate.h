/* Tells unknot about locks of your own making, and names objects in its reports. For C and C++.
 *
 * There is nothing to link. When the program does not run under unknot, each call costs one branch.
 * An object is known by its address and type, from its first use until unknot_destroyed.
 *
 *   void my_lock(struct my_mutex* m) {
 *     if (!my_try(m)) {
 *       unknot_blocking(m, UNKNOT_MUTEX, 0);
 *       my_wait_for(m);
 *     }
 *     unknot_acquired(m, UNKNOT_MUTEX, 0);
 *   }
 *   void my_unlock(struct my_mutex* m) {
 *     unknot_releasing(m, UNKNOT_MUTEX);
 *     my_let_go(m);
 *   }
 */
#ifndef UNKNOT_ANNOTATE_H
#define UNKNOT_ANNOTATE_H

#ifdef __cplusplus
extern "C" {
#endif

enum unknot_type {
  UNKNOT_MUTEX = 1,
  UNKNOT_INHERITING_MUTEX = 2, /* its owner runs at the priority of its highest waiter */
  UNKNOT_SPINLOCK = 3,
  UNKNOT_RWLOCK = 4,      /* a reader gets in whenever no writer is inside */
  UNKNOT_FAIR_RWLOCK = 5, /* a reader also waits behind a queued writer */
  UNKNOT_SEMAPHORE = 6,
  UNKNOT_CONDITION = 7,
  UNKNOT_BARRIER = 8,
  UNKNOT_ONCE = 9
};

enum unknot_flag {
  UNKNOT_SHARED = 1,   /* for reading */
  UNKNOT_TRY = 2,      /* the call would have failed rather than wait */
  UNKNOT_TIMED = 4,    /* the call has a deadline */
  UNKNOT_TIMED_OUT = 8 /* for unknot_woken: the deadline ended the wait */
};

enum unknot_operation {
  UNKNOT_OP_CREATED = 1,
  UNKNOT_OP_DESTROYED = 2,
  UNKNOT_OP_NAME = 3,
  UNKNOT_OP_BLOCKING = 4,
  UNKNOT_OP_ACQUIRED = 5,
  UNKNOT_OP_GAVE_UP = 6,
  UNKNOT_OP_RELEASING = 7,
  UNKNOT_OP_WAITING = 8,
  UNKNOT_OP_WOKEN = 9,
  UNKNOT_OP_SIGNALLING = 10,
  UNKNOT_OP_ARRIVING = 11,
  UNKNOT_OP_DEPARTED = 12
};

/* Defined by libunknot.so when it is preloaded. Call it through the functions below. */
__attribute__((weak, visibility("default"))) void unknot_annotate(int operation, const volatile void* object,
                                                                  int type, long value, const void* detail);

#define UNKNOT_INLINE static inline __attribute__((always_inline, unused))

typedef void (*unknot_annotator)(int, const volatile void*, int, long, const void*);

/* unknot_annotate, or null. In code that is not position-independent, the compiler takes a function's
 * address as a constant, which the linker fixes at zero for a missing weak symbol. Reading the global
 * offset table by hand leaves the answer to the dynamic loader, and so to LD_PRELOAD. */
UNKNOT_INLINE unknot_annotator unknot_find_annotator(void) {
#if defined(__x86_64__) && defined(__LP64__) && !defined(__PIC__)
  unknot_annotator found;
  __asm__(
      ".weak unknot_annotate\n\t"
      "{movq unknot_annotate@GOTPCREL(%%rip), %0|mov %0, QWORD PTR [rip + unknot_annotate@GOTPCREL]}"
      : "=r"(found));
  return found;
#else
  return &unknot_annotate;
#endif
}

#define UNKNOT_ANNOTATE(operation, object, type, value, detail)          \
  (__builtin_expect(!!unknot_find_annotator(), 0)                        \
       ? unknot_find_annotator()(operation, object, type, value, detail) \
       : (void)0)

/* Needed for a semaphore (`value` is its count) and a barrier (its number of parties). */
UNKNOT_INLINE void unknot_created(const volatile void* object, enum unknot_type type, long value) {
  UNKNOT_ANNOTATE(UNKNOT_OP_CREATED, object, type, value, 0);
}

/* The next object of this type at this address is another one. */
UNKNOT_INLINE void unknot_destroyed(const volatile void* object, enum unknot_type type) {
  UNKNOT_ANNOTATE(UNKNOT_OP_DESTROYED, object, type, 0, 0);
}

/* Names the object at this address, pthread's or your own, until it is destroyed. The text is copied. */
UNKNOT_INLINE void unknot_name(const volatile void* object, const char* name) {
  UNKNOT_ANNOTATE(UNKNOT_OP_NAME, object, 0, 0, name);
}

/* Locks, semaphores and once. Call unknot_blocking when a first try has failed, before waiting; then
 * unknot_acquired or unknot_gave_up. Call unknot_releasing before the unlock or post takes effect.
 * For once: the thread that runs the routine acquires before it and releases after it, and every other
 * caller acquires with UNKNOT_SHARED, and does not release. */
UNKNOT_INLINE void unknot_blocking(const volatile void* object, enum unknot_type type, int flags) {
  UNKNOT_ANNOTATE(UNKNOT_OP_BLOCKING, object, type, flags, 0);
}
UNKNOT_INLINE void unknot_acquired(const volatile void* object, enum unknot_type type, int flags) {
  UNKNOT_ANNOTATE(UNKNOT_OP_ACQUIRED, object, type, flags, 0);
}
UNKNOT_INLINE void unknot_gave_up(const volatile void* object, enum unknot_type type) {
  UNKNOT_ANNOTATE(UNKNOT_OP_GAVE_UP, object, type, 0, 0);
}
UNKNOT_INLINE void unknot_releasing(const volatile void* object, enum unknot_type type) {
  UNKNOT_ANNOTATE(UNKNOT_OP_RELEASING, object, type, 0, 0);
}

/* Condition variables. A wait is: unknot_waiting, unlock the mutex, sleep, unknot_woken, lock the mutex.
 * The mutex is the one that the thread releases next, so its unlock and lock must be annotated too. */
UNKNOT_INLINE void unknot_waiting(const volatile void* condition, int flags) {
  UNKNOT_ANNOTATE(UNKNOT_OP_WAITING, condition, UNKNOT_CONDITION, flags, 0);
}
UNKNOT_INLINE void unknot_woken(const volatile void* condition, int flags) {
  UNKNOT_ANNOTATE(UNKNOT_OP_WOKEN, condition, UNKNOT_CONDITION, flags, 0);
}
/* Before the signal takes effect. `all` is nonzero for a broadcast. */
UNKNOT_INLINE void unknot_signalling(const volatile void* condition, int all) {
  UNKNOT_ANNOTATE(UNKNOT_OP_SIGNALLING, condition, UNKNOT_CONDITION, all, 0);
}

/* Barriers: before and after the wait. */
UNKNOT_INLINE void unknot_arriving(const volatile void* barrier) {
  UNKNOT_ANNOTATE(UNKNOT_OP_ARRIVING, barrier, UNKNOT_BARRIER, 0, 0);
}
UNKNOT_INLINE void unknot_departed(const volatile void* barrier) {
  UNKNOT_ANNOTATE(UNKNOT_OP_DEPARTED, barrier, UNKNOT_BARRIER, 0, 0);
}

#ifdef __cplusplus
}
#endif

#endif
