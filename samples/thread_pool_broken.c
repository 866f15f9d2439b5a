// A thread pool. Its shutdown signals once, which wakes one of the three idle workers.
#include <pthread.h>
#include <stdio.h>

enum { WORKERS = 3, JOBS = 12 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_news = PTHREAD_COND_INITIALIZER;
static pthread_cond_t went_idle = PTHREAD_COND_INITIALIZER;
static int jobs = JOBS, idle, is_stopping;

static void* work(void* unused) {
  pthread_mutex_lock(&lock);
  while (!is_stopping) {
    if (jobs > 0) {
      const int job = jobs--;
      pthread_mutex_unlock(&lock);
      printf("job %d\n", job);
      pthread_mutex_lock(&lock);
    } else {
      idle++;
      pthread_cond_signal(&went_idle);
      pthread_cond_wait(&has_news, &lock);
      idle--;
    }
  }
  pthread_mutex_unlock(&lock);
  return unused;
}

int main(void) {
  pthread_t workers[WORKERS];
  for (int i = 0; i < WORKERS; i++) pthread_create(&workers[i], NULL, work, NULL);
  pthread_mutex_lock(&lock);
  while (idle < WORKERS) pthread_cond_wait(&went_idle, &lock);
  is_stopping = 1;
  pthread_cond_signal(&has_news);
  pthread_mutex_unlock(&lock);
  for (int i = 0; i < WORKERS; i++) pthread_join(workers[i], NULL);
}
