// Everyone takes the fork with the lower number first.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static pthread_mutex_t forks[16];
static int count;

static void* dine(void* argument) {
  const int me = (int)(long)argument;
  const int next = (me + 1) % count;
  for (;;) {
    sleep(1 + rand() % 3);
    pthread_mutex_lock(&forks[me < next ? me : next]);
    pthread_mutex_lock(&forks[me < next ? next : me]);
    printf("%d eats\n", me);
    sleep(1 + rand() % 3);
    printf("%d thinks\n", me);
    pthread_mutex_unlock(&forks[next]);
    pthread_mutex_unlock(&forks[me]);
  }
  return NULL;
}

int main(int argc, char** argv) {
  count = argc > 1 ? atoi(argv[1]) : 5;
  for (int i = 0; i < count; ++i) pthread_mutex_init(&forks[i], NULL);
  pthread_t thread;
  for (long i = 0; i < count; ++i) pthread_create(&thread, NULL, dine, (void*)i);
  pthread_exit(NULL);
}
