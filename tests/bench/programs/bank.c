// Four threads move money between 1,000 accounts, locking the lower account first: a dense
// lock graph (up to half a million edges) with no cycle. Argument: transfers a thread.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { ACCOUNTS = 1000, THREADS = 4 };
static struct {
  pthread_mutex_t lock;
  long balance;
} accounts[ACCOUNTS];
static long transfers;

static void* work(void* arg) {
  unsigned seed = (unsigned)(long)arg;
  for (long i = 0; i < transfers; i++) {
    int from = rand_r(&seed) % ACCOUNTS, to = rand_r(&seed) % ACCOUNTS;
    if (from == to) continue;
    int low = from < to ? from : to, high = from < to ? to : from;
    pthread_mutex_lock(&accounts[low].lock);
    pthread_mutex_lock(&accounts[high].lock);
    accounts[from].balance--;
    accounts[to].balance++;
    pthread_mutex_unlock(&accounts[high].lock);
    pthread_mutex_unlock(&accounts[low].lock);
  }
  return NULL;
}

int main(int argc, char** argv) {
  transfers = argc > 1 ? atol(argv[1]) : 1000;
  pthread_t threads[THREADS];
  for (int i = 0; i < ACCOUNTS; i++) pthread_mutex_init(&accounts[i].lock, NULL);
  for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, work, (void*)(i + 1));
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
  long checksum = 0;
  for (int i = 0; i < ACCOUNTS; i++) checksum += accounts[i].balance * i;
  printf("%ld\n", checksum);
}
