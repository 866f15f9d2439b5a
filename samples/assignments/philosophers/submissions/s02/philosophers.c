// Wrong: everyone may hold the left fork, and wait for the right one.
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
    pthread_mutex_lock(&forks[me]);
    pthread_mutex_lock(&forks[next]);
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
