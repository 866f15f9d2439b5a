// Two threads smooth a grid in phases kept apart by a barrier: nearly all memory accesses.
// Argument: phases.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 512, THREADS = 2 };
static double grid[2][SIDE][SIDE];
static pthread_barrier_t phase_end;
static long phases;

static void* work(void* arg) {
  long half = (SIDE - 2) / THREADS, first = 1 + (long)arg * half;
  for (long phase = 0; phase < phases; phase++) {
    double(*from)[SIDE] = grid[phase % 2], (*to)[SIDE] = grid[(phase + 1) % 2];
    for (long y = first; y < first + half; y++)
      for (long x = 1; x < SIDE - 1; x++)
        to[y][x] = (from[y - 1][x] + from[y + 1][x] + from[y][x - 1] + from[y][x + 1]) / 4;
    pthread_barrier_wait(&phase_end);
  }
  return NULL;
}

int main(int argc, char** argv) {
  phases = argc > 1 ? atol(argv[1]) : 10;
  for (int y = 0; y < SIDE; y++)
    for (int x = 0; x < SIDE; x++) grid[0][y][x] = grid[1][y][x] = 1 + x * y % 7;
  pthread_barrier_init(&phase_end, NULL, THREADS);
  pthread_t threads[THREADS];
  for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, work, (void*)i);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
  printf("%.6f\n", grid[phases % 2][SIDE / 2][SIDE / 2]);
}
