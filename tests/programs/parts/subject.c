// For the tests of the command line: it does what each of its arguments says, in turn.
#define _GNU_SOURCE
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static pthread_mutex_t first_lock, second_lock;
static pthread_cond_t never;
static sem_t nothing;
static int turn;

static void take_both(pthread_mutex_t* outer, pthread_mutex_t* inner) {
  pthread_mutex_lock(outer);
  pthread_mutex_lock(inner);
  pthread_mutex_unlock(inner);
  pthread_mutex_unlock(outer);
}

static void* backward(void* argument) {
  while (__atomic_load_n(&turn, __ATOMIC_RELAXED) == 0) usleep(200);
  take_both(&second_lock, &first_lock);
  return argument;
}

static void* contend(void* argument) {
  __atomic_store_n(&turn, 1, __ATOMIC_RELAXED);
  take_both(&first_lock, &second_lock);
  return argument;
}

static void ignore(int number) { (void)number; }

static void perform(const char* word) {
  pthread_t thread;
  if (strcmp(word, "cycle") == 0) {
    pthread_create(&thread, NULL, backward, NULL);
    take_both(&first_lock, &second_lock);
    __atomic_store_n(&turn, 1, __ATOMIC_RELAXED);
    pthread_join(thread, NULL);
  } else if (strcmp(word, "contend") == 0) {
    pthread_mutex_lock(&first_lock);
    pthread_create(&thread, NULL, contend, NULL);
    // glibc sets the lock word to 2 when somebody waits.
    while (__atomic_load_n(&first_lock.__data.__lock, __ATOMIC_RELAXED) != 2) usleep(200);
    pthread_mutex_unlock(&first_lock);
    pthread_join(thread, NULL);
  } else if (strcmp(word, "many") == 0) {
    for (int i = 0; i < 100000; i++) take_both(&first_lock, &second_lock);
  } else if (strcmp(word, "relock") == 0) {
    take_both(&first_lock, &first_lock);
  } else if (strcmp(word, "wait") == 0) {
    pthread_mutex_lock(&first_lock);
    pthread_cond_wait(&never, &first_lock);
  } else if (strcmp(word, "doubt") == 0) {
#ifndef WITHOUT_HANDLERS
    signal(SIGUSR1, ignore);
#endif
    ignore(sem_init(&nothing, 0, 0));
    sem_wait(&nothing);
  } else if (strcmp(word, "kill") == 0) {
    raise(SIGKILL);
  } else if (strcmp(word, "crash") == 0) {
    raise(SIGSEGV);
  } else if (strcmp(word, "quit") == 0) {
    _exit(3);
  } else {
    puts(word);
    fflush(stdout);
  }
}

int main(int count, char** words) {
  for (int i = 1; i < count; i++) perform(words[i]);
  return 0;
}
