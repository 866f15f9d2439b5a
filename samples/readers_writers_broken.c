// Readers and writers. The first reader in takes the room, but the last one out does not give it back.
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>

enum { READERS = 3 };
static sem_t counter_lock, room;
static int readers, edition;

static void* read_paper(void* unused) {
  sem_wait(&counter_lock);
  if (++readers == 1) sem_wait(&room);
  sem_post(&counter_lock);

  printf("reading edition %d\n", edition);
  usleep(20000);

  sem_wait(&counter_lock);
  --readers;
  sem_post(&counter_lock);
  return unused;
}

static void write_paper(void) {
  sem_wait(&room);
  edition++;
  sem_post(&room);
}

int main(void) {
  pthread_t threads[READERS];
  sem_init(&counter_lock, 0, 1);
  sem_init(&room, 0, 1);
  for (int i = 0; i < READERS; i++) pthread_create(&threads[i], NULL, read_paper, NULL);
  write_paper();
  for (int i = 0; i < READERS; i++) pthread_join(threads[i], NULL);
  write_paper();
}
