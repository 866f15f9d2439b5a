// A thread cancelled in pthread_cond_wait owns the mutex again when its cleanup handler runs,
// although the wait never returns. So the handler's unlock is right, and main can lock afterwards.
// expect: nothing
// stdout: cancelled=1 unlock=0 waiting=0
#define _GNU_SOURCE
#include <pthread.h>
#include <stdio.h>

static pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t arrived = PTHREAD_COND_INITIALIZER;
static pthread_cond_t work = PTHREAD_COND_INITIALIZER;
static int waiting, unlock_result = -1;

static void leave(void* arg) {
  (void)arg;
  waiting--;
  unlock_result = pthread_mutex_unlock(&lock);
}

static void* serve(void* arg) {
  pthread_mutex_lock(&lock);
  pthread_cleanup_push(leave, NULL);
  waiting++;
  pthread_cond_signal(&arrived);
  for (;;) pthread_cond_wait(&work, &lock);
  pthread_cleanup_pop(1);
  return arg;
}

int main(void) {
  pthread_t server;
  void* result;
  pthread_create(&server, NULL, serve, NULL);
  pthread_mutex_lock(&lock);
  while (!waiting) pthread_cond_wait(&arrived, &lock);
  pthread_mutex_unlock(&lock);

  pthread_cancel(server);
  pthread_join(server, &result);
  pthread_mutex_lock(&lock);
  printf("cancelled=%d unlock=%d waiting=%d\n", result == PTHREAD_CANCELED, unlock_result, waiting);
  pthread_mutex_unlock(&lock);
  pthread_cond_destroy(&work);
  pthread_mutex_destroy(&lock);
}
