// The C11 timed calls have their own result codes. A lock that timed out is not held, one that
// succeeded is, and after a timed-out wait the mutex is held again, so each unlock is right.
// expect: nothing
// stdout: busy_timed_out=1 free_acquired=1 wait_timed_out=1
#include <stdio.h>
#include <threads.h>
#include <time.h>

static mtx_t lock;
static cnd_t quiet;

static struct timespec soon(void) {
  struct timespec now;
  timespec_get(&now, TIME_UTC);
  long ns = now.tv_nsec + 10000000;
  return (struct timespec){now.tv_sec + ns / 1000000000, ns % 1000000000};
}

static int try_busy_lock(void* arg) {
  (void)arg;
  struct timespec deadline = soon();
  return mtx_timedlock(&lock, &deadline);
}

int main(void) {
  thrd_t thread;
  int busy, waited;
  mtx_init(&lock, mtx_timed);
  cnd_init(&quiet);

  struct timespec deadline = soon();
  int unheld = mtx_timedlock(&lock, &deadline);
  thrd_create(&thread, try_busy_lock, NULL);
  thrd_join(thread, &busy);
  deadline = soon();
  do waited = cnd_timedwait(&quiet, &lock, &deadline);
  while (waited == thrd_success);
  mtx_unlock(&lock);

  cnd_destroy(&quiet);
  mtx_destroy(&lock);
  printf("busy_timed_out=%d free_acquired=%d wait_timed_out=%d\n", busy == thrd_timedout,
         unheld == thrd_success, waited == thrd_timedout);
}
