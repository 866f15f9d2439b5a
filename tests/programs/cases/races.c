// Data races, and correct sharing. `early` runs to its end before `late` begins, by turns that order nothing.
#define _GNU_SOURCE
#include <stdatomic.h>
#include <sys/ptrace.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <ucontext.h>

#include "../case.h"

static pthread_mutex_t left, right;
static pthread_rwlock_t shelf;
static sem_t ready;
static int payload, flag;
static volatile int sink;
static struct {
  long id;
  int hits[4];
  char name[16];
} pages[3];

static void (*steps[2])(void);
THREAD(take_step) {
  await_turn((int)(intptr_t)argument);
  steps[(intptr_t)argument]();
  pass_turn();
  return NULL;
}

static void in_turn(void (*early)(void), void (*late)(void)) {
  steps[0] = early, steps[1] = late;
  run_many(take_step, 2);
}

#define STEP(name, ...)                              \
  __attribute__((noinline)) static void name(void) { \
    __VA_ARGS__;                                     \
    __asm__ volatile("" ::: "memory");               \
  }

STEP(count_hit, for (int i = 0; i < 1000; i++) pages[1].hits[2]++)  // HERE counter

// options: --races
// expect: error data-race/unordered
// names: pages[1].hits[2]
// says: writes 4 bytes of pages[1].hits[2]
CASE(counter) { in_turn(count_hit, count_hit); }

STEP(count_under_left, lock_mutex(&left), count_hit(), unlock_mutex(&left))
STEP(count_under_right, lock_mutex(&right), count_hit(), unlock_mutex(&right))

// options: --races
// expect: nothing
CASE(one_mutex) { in_turn(count_under_left, count_under_left); }

// options: --races
// expect: error data-race/unordered
// says: holding left, holding right
CASE(two_mutexes) { in_turn(count_under_left, count_under_right); }

STEP(count_as_reader, pthread_rwlock_rdlock(&shelf), count_hit(), pthread_rwlock_unlock(&shelf))
STEP(count_as_writer, pthread_rwlock_wrlock(&shelf), count_hit(), pthread_rwlock_unlock(&shelf))

// options: --races
// expect: error data-race/unordered
// says: holding shelf only for reading
CASE(readers_do_not_order_each_other) { in_turn(count_as_reader, count_as_reader); }

// options: --races
// expect: nothing
CASE(a_writer_follows_readers) { in_turn(count_as_reader, count_as_writer); }

STEP(first_letter, pages[0].name[0] = 'a')
STEP(second_letter, pages[0].name[1] = 'b')
STEP(copy_name, snprintf(pages[0].name + 1, 9, "%g", 1.5))  // HERE library_call

// options: --races
// expect: nothing
CASE(neighbouring_bytes) { in_turn(first_letter, copy_name); }

// options: --races
// expect: error data-race/unordered
// names: pages[0].name[1]
CASE(library_call) { in_turn(second_letter, copy_name); }

// Each size and kind of access has a hook of its own. `middle` has its last byte written before.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are no expressions
#define BESIDE(name, type, instruction)                                     \
  static _Alignas(8) struct { type before, middle, after; } name;           \
  STEP(write_##name, ((char*)&name.after)[-1] = 1)                          \
  STEP(use_##name, type* all[] = {&name.before, &name.after, &name.middle}; \
       for (int i = 0; i < 2 + flag; i++) __asm__ volatile(instruction      \
                                                           : "+m"(*all[i])::"rax", "xmm0"))
// NOLINTEND(bugprone-macro-parentheses)
BESIDE(moved_1, uint8_t, "movb %0, %%al")
BESIDE(moved_2, uint16_t, "movw %0, %%ax")
BESIDE(moved_4, uint32_t, "movl %0, %%eax")
BESIDE(moved_8, uint64_t, "movq %0, %%rax")
BESIDE(loaded_1, uint8_t, "pinsrb $0, %0, %%xmm0")
BESIDE(loaded_2, uint16_t, "pinsrw $0, %0, %%xmm0")
BESIDE(loaded_4, uint32_t, "addss %0, %%xmm0")
BESIDE(loaded_8, uint64_t, "addsd %0, %%xmm0")
BESIDE(stored_1, uint8_t, "movb $0, %0")
BESIDE(stored_2, uint16_t, "movw $0, %0")
BESIDE(stored_4, uint32_t, "movl $0, %0")
BESIDE(stored_8, uint64_t, "movq $0, %0")
#define EACH_SIZE(step) step##_1(), step##_2(), step##_4(), step##_8()
STEP(write_each, EACH_SIZE(write_moved), EACH_SIZE(write_loaded), EACH_SIZE(write_stored))
STEP(move_each, EACH_SIZE(use_moved))
STEP(load_each, EACH_SIZE(use_loaded))
STEP(store_each, EACH_SIZE(use_stored))
STEP(use_each, move_each(), load_each(), store_each())

// options: --races
// expect: nothing
CASE(neighbours_of_each_size) { in_turn(write_each, use_each); }

// options: --races
// expect: error data-race/unordered, error data-race/unordered, error data-race/unordered,
// expect: error data-race/unordered
CASE(moves_of_each_size) { flag = 1, in_turn(write_each, move_each); }

// options: --races
// expect: error data-race/unordered, error data-race/unordered, error data-race/unordered,
// expect: error data-race/unordered
CASE(loads_of_each_size) { flag = 1, in_turn(write_each, load_each); }

// options: --races
// expect: error data-race/unordered, error data-race/unordered, error data-race/unordered,
// expect: error data-race/unordered
CASE(stores_of_each_size) { flag = 1, in_turn(write_each, store_each); }

STEP(publish_plainly, payload = 42; flag = 1)
STEP(read_flag, sink = flag)

// options: --races
// expect: error data-race/unordered
// names: flag
CASE(plain_flag) { in_turn(publish_plainly, read_flag); }

static atomic_int is_published;
STEP(publish, payload = 42; atomic_store_explicit(&is_published, 1, memory_order_release))
STEP(consume, if (atomic_load_explicit(&is_published, memory_order_acquire)) sink = payload)

// options: --races
// expect: nothing
CASE(release_and_acquire) { in_turn(publish, consume); }

STEP(publish_by_builtin, payload = 42; __atomic_store_n(&flag, 1, __ATOMIC_RELEASE))
STEP(consume_by_builtin, if (__atomic_load_n(&flag, __ATOMIC_ACQUIRE)) sink = payload)

// options: --races
// expect: nothing
CASE(builtins_on_a_plain_int) { in_turn(publish_by_builtin, consume_by_builtin); }

static struct job {
  long result;
  atomic_int is_done;
  int pages;
} * job;
STEP(finish_job, job->result = 42; atomic_store_explicit(&job->is_done, 1, memory_order_release))
STEP(collect_job, if (atomic_load_explicit(&job->is_done, memory_order_acquire)) sink = (int)job->result)
STEP(write_pages, job->pages = 1)
STEP(read_pages, sink = job->pages)  // HERE free_and_read
STEP(free_job, free(job))            // HERE free_and_read

// options: --races
// expect: nothing
CASE(atomic_member_on_the_heap) {
  job = calloc(1, sizeof *job);
  in_turn(finish_job, collect_job);
}

// options: --races
// expect: error data-race/unordered
// says: is byte 12 of the 16 bytes that T0 allocated
CASE(plain_member_beside_it) {
  job = calloc(1, sizeof *job);
  in_turn(write_pages, read_pages);
}

// options: --races
// expect: error data-race/free
CASE(free_and_read) {
  job = calloc(1, sizeof *job);
  in_turn(read_pages, free_job);
}

static void* (*volatile allocate)(size_t);
STEP(
    use_fresh_memory, for (size_t size = 8; size < 2 << 20; size *= 3) {
      volatile char* block = allocate(size);
      block[0] = block[size - 1] = 1;
      free((void*)block);
    })

// options: --races
// expect: nothing
CASE(memory_used_again) {
  allocate = malloc;
  in_turn(use_fresh_memory, use_fresh_memory);
}

static int* volatile borrowed;
THREAD(write_borrowed) {
  *borrowed = 1;
  pass_turn();
  return NULL;
}

// options: --races
// expect: error data-race/unordered
// names: local
CASE(stack_variable) {
  int local = 0;
  borrowed = &local;
  const pthread_t thread = start(write_borrowed);
  await_turn(1);
  sink = local;
  join(thread);
}

// options: --races
// expect: error data-race/unordered
CASE(thread_local_variable) {
  static _Thread_local int own;
  borrowed = &own;
  const pthread_t thread = start(write_borrowed);
  await_turn(1);
  sink = own;
  join(thread);
}

static int ends[2];
STEP(send_payload, payload = 42; CHECK(write(ends[1], "!", 1) == 1))
STEP(receive_payload, char byte; CHECK(read(ends[0], &byte, 1) == 1); sink = payload)

// options: --races
// expect: nothing
CASE(pipe_hands_off) {
  CHECK(pipe(ends) == 0);
  in_turn(send_payload, receive_payload);
}

// options: --races
// expect: nothing
CASE(socket_hands_off) {
  CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
  in_turn(send_payload, receive_payload);
}

STEP(post_payload, payload = 42; sem_post(&ready))
STEP(await_payload, sem_wait(&ready); sink = payload)

// options: --races
// expect: nothing
CASE(semaphore_hands_off) {
  sem_init(&ready, 0, 0);
  in_turn(post_payload, await_payload);
}

static pthread_barrier_t phase_end;
THREAD(in_phases) {
  for (intptr_t phase = 0; phase < 300; phase++) {
    pages[(phase + (intptr_t)argument) % 3].id++;
    pthread_barrier_wait(&phase_end);
  }
  return NULL;
}

// options: --races
// expect: nothing
CASE(barrier_phases) {
  pthread_barrier_init(&phase_end, NULL, 3);
  run_many(in_phases, 3);
}

static atomic_int whose_turn;
THREAD(rally) {
  for (int i = 0; i < 2000; i++) {
    while (atomic_load_explicit(&whose_turn, memory_order_acquire) != (intptr_t)argument) sched_yield();
    payload++;
    atomic_store_explicit(&whose_turn, !argument, memory_order_release);
  }
  return NULL;
}

// options: --races
// expect: nothing
CASE(spinning_on_an_atomic) { run_many(rally, 2); }

THREAD(count_on_own_stack) {
  int local[64] = {0};
  int* volatile escaped = local;
  escaped[7]++;
  lock_mutex(&left), payload++, unlock_mutex(&left);
  return (void*)(intptr_t)sem_post(&ready);
}

// Their stacks and our slots are used again and again, and the race at the end is still found.
// options: --races
// expect: error data-race/unordered
// says: T20001 writes
CASE(twenty_thousand_threads) {
  sem_init(&ready, 0, 0);
  for (int i = 0; i < 20000; i++) {
    i % 2 ? join(start(count_on_own_stack)) : (void)pthread_detach(start(count_on_own_stack));
    sem_wait(&ready);
  }
  in_turn(count_hit, count_hit);
}

// options: --races
// expect: error data-race/unordered
CASE(in_a_forked_child) {
  const pthread_t thread = start_with(take_step, (steps[0] = count_hit, 0));
  await_turn(1);
  if (fork() == 0) {
    sink = pages[1].hits[2];
    add_to_turn(-1);
    in_turn(publish_plainly, read_flag);
    _exit(0);
  }
  wait(NULL);
  join(thread);
}

extern const char faulting_store[], after_store[];
static void skip_store(int number, siginfo_t* information, void* context) {
  greg_t* instruction = &((ucontext_t*)context)->uc_mcontext.gregs[REG_RIP];
  CHECK(number == SIGSEGV && information->si_addr == (void*)8 && *instruction == (greg_t)faulting_store);
  *instruction = (greg_t)after_store;
}
STEP(store_astray, __asm__ volatile("inc %%eax; faulting_store: movl %%eax, (%0); after_store: inc %%eax"
                                    :
                                    : "D"(8L)
                                    : "eax"))

// As a Java virtual machine's does.
// options: --races
// expect: nothing
CASE(handler_looks_at_the_faulting_instruction) {
  struct sigaction seen;
  sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = skip_store, .sa_flags = SA_SIGINFO}, NULL);
  sigaction(SIGSEGV, NULL, &seen);
  CHECK(seen.sa_sigaction == skip_store);
  in_turn(store_astray, store_astray);
}

static atomic_int ticks;
static void count_tick(int number) { ticks += number == SIGALRM; }
THREAD(add_until_cancelled) {
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);  // NOLINT(bugprone-*, cert-*)
  for (pass_turn();;) ticks += 0;
  return NULL;
}

// Handlers and cancellation arrive while the hook holds the lock of the very variable that they use.
// options: --races
// expect: nothing
CASE(interrupted_inside_the_hook) {
  signal(SIGALRM, count_tick);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
  for (int round = 1; round <= 30; round++) {
    const pthread_t thread = start(add_until_cancelled);
    await_turn(round);
    for (const int until = ticks + 5; ticks < until;) usleep(100);
    pthread_cancel(thread);
    join(thread);
  }
}

__attribute__((noinline)) static void add_no_tick(void) { ticks += 0; }

THREAD(stays_beside) {
  add_no_tick();
  for (pass_turn();;) pause();
  return NULL;
}

static void stop_before_each_access(void) {
  signal(SIGALRM, count_tick);
  start(stays_beside);
  await_turn(1);
  pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);  // NOLINT(bugprone-*, cert-*)
  sigset_t mask;
  sigemptyset(&mask);
  pthread_sigmask(SIG_SETMASK, &mask, NULL);
  CHECK(ptrace(PTRACE_TRACEME, 0, NULL, NULL) == 0);
  for (int round = 0; round < 550; round++) {
    syscall(SYS_tkill, getpid(), SIGSTOP);
    add_no_tick();
    add_no_tick();
    pthread_sigmask(SIG_BLOCK, NULL, &mask);
    CHECK(mask.__val[0] == 0);  // sigismember refuses glibc's own signal for cancellation
  }
  _exit(0);
}

// A handler runs after each instruction of the hook in turn. None may leave a signal blocked.
// options: --races
// expect: nothing
CASE(interrupted_at_every_instruction) {
  const pid_t child = fork();
  if (child == 0) stop_before_each_access();
  int status = 0;
  for (int round = 0, left = 0; waitpid(child, &status, 0) == child && WIFSTOPPED(status);) {
    const long number = WSTOPSIG(status);
    if (number == SIGSTOP) left = ++round;
    if (number != SIGSTOP && number != SIGTRAP) {
      ptrace(PTRACE_CONT, child, NULL, number);
    } else if (left-- > 0) {
      ptrace(PTRACE_SINGLESTEP, child, NULL, NULL);
    } else {
      ptrace(PTRACE_CONT, child, NULL, (long)SIGALRM);
    }
  }
  CHECK(status == 0);
}

static atomic_int next_ticket, now_serving;
STEP(use_ticket, const int mine = atomic_fetch_add(&next_ticket, 1);
     while (atomic_load_explicit(&now_serving, memory_order_acquire) != mine) continue; payload++;
     atomic_store_explicit(&now_serving, atomic_load_explicit(&now_serving, memory_order_relaxed) + 1,
                           memory_order_release))

// options: --races
// expect: nothing
CASE(ticket_lock) { in_turn(use_ticket, use_ticket); }

#define ANNOUNCE(word) __atomic_store_n(&(word), 1, __ATOMIC_RELEASE)
#define peek(word) __atomic_load_n(&(word), __ATOMIC_ACQUIRE)

static void announce(void) {
  payload = 42;
  ANNOUNCE(flag);
}

static void take_note(void) {
  if (peek(flag)) sink = payload;
}

// options: --races
// expect: nothing
CASE(builtins_behind_macros) { in_turn(announce, take_note); }

static void copy_atomic_value(void) { sink = atomic_load(&next_ticket); }

// options: --races
// expect: error data-race/unordered
// names: sink
CASE(plain_store_on_an_atomic_line) { in_turn(copy_atomic_value, copy_atomic_value); }

static FILE* streams[2];
STEP(print_payload, payload = 42; fputs("done\n", streams[1]); fflush(streams[1]))
STEP(scan_payload, char line[8]; CHECK(fgets(line, sizeof line, streams[0]) != NULL); sink = payload)

// options: --races
// expect: nothing
CASE(pipe_through_stdio) {
  CHECK(pipe(ends) == 0);
  streams[0] = fdopen(ends[0], "r"), streams[1] = fdopen(ends[1], "w");
  in_turn(print_payload, scan_payload);
}
