// Old binaries bind to the GLIBC_2.2.5 condition variable, whose state is one pointer. The program
// hands a value over correctly, and checks that the bytes after that pointer are left alone, as
// they would not be if its calls were passed to the current functions.
// expect: nothing
// stdout: value=9 timed_out=1 tail_intact=1
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

__asm__(".symver pthread_cond_init, pthread_cond_init@GLIBC_2.2.5");
__asm__(".symver pthread_cond_wait, pthread_cond_wait@GLIBC_2.2.5");
__asm__(".symver pthread_cond_timedwait, pthread_cond_timedwait@GLIBC_2.2.5");
__asm__(".symver pthread_cond_signal, pthread_cond_signal@GLIBC_2.2.5");
__asm__(".symver pthread_cond_broadcast, pthread_cond_broadcast@GLIBC_2.2.5");
__asm__(".symver pthread_cond_destroy, pthread_cond_destroy@GLIBC_2.2.5");

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed;
static int value;

static void* provide(void* arg) {
  pthread_mutex_lock(&lock);
  value = 9;
  pthread_cond_signal(&changed);
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  pthread_t provider;
  const struct timespec long_ago = {.tv_sec = 1};
  memset(&changed, 0x5a, sizeof changed);
  pthread_cond_init(&changed, NULL);

  pthread_mutex_lock(&lock);
  int timed_out = pthread_cond_timedwait(&changed, &lock, &long_ago) == ETIMEDOUT;
  pthread_create(&provider, NULL, provide, NULL);
  while (value == 0) pthread_cond_wait(&changed, &lock);
  pthread_cond_broadcast(&changed);
  pthread_mutex_unlock(&lock);
  pthread_join(provider, NULL);
  pthread_cond_destroy(&changed);

  int tail_intact = 1;
  for (size_t i = sizeof(void*); i < sizeof changed; i++)
    tail_intact &= ((unsigned char*)&changed)[i] == 0x5a;
  printf("value=%d timed_out=%d tail_intact=%d\n", value, timed_out, tail_intact);
}
