// Sends numbered items through the student's buffer, and prints a line that is the same in every schedule if
// the buffer is right. It takes no lock itself, so that `requires` and `bans` see only the student's calls.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

void setup(int capacity);
void put(int item);
int take(void);

enum { MOST_PAIRS = 4, EACH = 4 };

struct pair {
  pthread_t producer, consumer;
  int first;
  int taken[EACH];
};

static void* produce(void* argument) {
  const struct pair* pair = argument;
  for (int i = 0; i < EACH; ++i) put(pair->first + i);
  return NULL;
}

static void* consume(void* argument) {
  struct pair* pair = argument;
  for (int i = 0; i < EACH; ++i) pair->taken[i] = take();
  return NULL;
}

static void report(const struct pair* pairs, int count) {
  int times[MOST_PAIRS * EACH] = {0};
  int lost = 0, repeated = 0, out_of_order = 0;
  for (int p = 0; p < count; ++p) {
    int latest[MOST_PAIRS] = {0};  // from each producer
    for (int i = 0; i < EACH; ++i) {
      const int item = pairs[p].taken[i];
      if (item < 0 || item >= count * EACH) continue;
      ++times[item];
      out_of_order += item < latest[item / EACH];
      latest[item / EACH] = item;
    }
  }
  for (int item = 0; item < count * EACH; ++item) {
    lost += times[item] == 0;
    repeated += times[item] > 1;
  }
  printf("%d lost, %d repeated, %d out of order\n", lost, repeated, out_of_order);
}

int main(int argc, char** argv) {
  const int count = argc == 3 ? atoi(argv[1]) : 0;
  if (count < 1 || count > MOST_PAIRS) {
    fprintf(stderr, "usage: %s PAIRS CAPACITY, with at most %d pairs\n", argv[0], MOST_PAIRS);
    return 2;
  }
  setup(atoi(argv[2]));
  static struct pair pairs[MOST_PAIRS];
  for (int p = 0; p < count; ++p) {
    pairs[p].first = p * EACH;
    pthread_create(&pairs[p].producer, NULL, produce, &pairs[p]);
    pthread_create(&pairs[p].consumer, NULL, consume, &pairs[p]);
  }
  for (int p = 0; p < count; ++p) {
    pthread_join(pairs[p].producer, NULL);
    pthread_join(pairs[p].consumer, NULL);
  }
  report(pairs, count);
  return 0;
}
