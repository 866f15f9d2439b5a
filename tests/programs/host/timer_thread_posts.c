// Main blocks on a semaphore and creates no thread. It is not a hang: when the timer expires, the C
// library starts a thread of its own, which takes the mutex and posts.
// expect: nothing
// stdout: expiries=2
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t expired;
static int expiries;

static void on_expiry(union sigval value) {
  pthread_mutex_lock(&lock);
  expiries++;
  pthread_mutex_unlock(&lock);
  sem_post(value.sival_ptr);
}

int main(void) {
  timer_t timer;
  struct sigevent event = {
      .sigev_notify = SIGEV_THREAD, .sigev_notify_function = on_expiry, .sigev_value.sival_ptr = &expired};
  sem_init(&expired, 0, 0);
  if (timer_create(CLOCK_MONOTONIC, &event, &timer) != 0) return 1;
  for (int i = 0; i < 2; i++) {
    timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 175000000}, NULL);
    sem_wait(&expired);
  }
  timer_delete(timer);
  pthread_mutex_lock(&lock);
  printf("expiries=%d\n", expiries);
  pthread_mutex_unlock(&lock);
}
